"""POD bases, reduced models and approximation-error statistics."""
