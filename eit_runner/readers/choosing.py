"""The former names of ``layout_finder``, until their callers have changed."""

from eit_runner.readers.layout_finder import LayoutFinder
from eit_runner.readers.layout_finder import interpreter as interpreter


class Chooser(LayoutFinder):
    readings = LayoutFinder.candidates
