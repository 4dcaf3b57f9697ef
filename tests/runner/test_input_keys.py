"""Every key that names an input file is followed by ``repeat`` and by ``resume``."""

import pytest
import yaml

from eit_runner.runner.sweep.identity import job_identity
from eit_runner.runner.tracking.provenance import save_config


@pytest.mark.parametrize("key", ["path", "reference", "truth", "pattern"])
def test_an_input_is_stored_by_its_absolute_path_and_its_content_counts(key, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values, identities = {"data": {key: "input.csv"}, "mesh": {}, "tracking": {}}, set()
    for content in ("1", "2"):
        (tmp_path / "input.csv").write_text(content)
        identities.add(job_identity(values))
    assert len(identities) == 2
    save_config(tmp_path, values, {})
    stored = yaml.safe_load((tmp_path / "config.yaml").read_text())
    assert stored["data"][key] == str(tmp_path / "input.csv")
