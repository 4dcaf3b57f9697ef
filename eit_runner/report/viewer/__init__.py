"""``viewer.html``: one page that explores a series or a 3D image."""
