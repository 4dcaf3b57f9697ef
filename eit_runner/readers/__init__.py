"""Reading measurements and meshes from files.

A tank's files become a ``Dataset`` in these steps, which ``tank_reader.TankReader`` runs:

1. ``sources`` and ``paths`` list the files of the frames, the reference and the truth.
2. ``reading`` recognises each file's format, and a module of ``formats`` parses it.
3. If a file holds *bare* values, which do not name their electrodes, ``layout_finder`` ranks the
   possible layouts (see ``layouts``), and ``layout_verdict`` accepts one or refuses.
4. ``raw_frames`` joins the files, and selects the frames and the reference.
5. ``preparing`` drops unusable values, makes the others real voltages, and checks the recording.

``tank.read_tank`` is the public function, and ``spectral`` reads several frequencies at once.
"""
