"""What a run makes of single spoilt values."""

import numpy as np
import pytest

from eit_runner.report.frame_selection import trusted_frames


@pytest.mark.slow
def test_spikes_are_named_frame_by_frame_and_their_images_stay_good(run, data, tmp_path):
    frames = np.tile(np.loadtxt(data / "pyeit" / "std_target.txt").ravel(), (7, 1))
    frames[2, 30] *= 200
    frames[4, [7, 150]] *= [0, -1]
    frames[6] *= 2
    np.savetxt(tmp_path / "frames.txt", frames)
    files = (f"data.path={tmp_path}/frames.txt", f"data.reference={data}/pyeit/std_reference.txt")
    quick = ("solver=linear", "mesh.elements=600", "noise=paper", "compare_to_fem=true")
    result, workspace = run("experiment=pyeit", *quick, *files)
    assert result.flag_codes == ["", "", "outlier", "", "outlier", "", "scale"]
    first, second, _ = workspace.warnings
    assert first.startswith("frame 3 of 7") and "value 31 (" in first
    assert second.startswith("frame 5 of 7") and "value 8 (" in second and "value 151 (" in second
    assert list(trusted_frames(result, result.flag_codes)) == [0, 1, 2, 3, 4, 5]
    images = np.log(result.conductivity[:6] / result.background)
    assert np.linalg.norm(images - images[0], axis=1).max() < 0.1 * np.linalg.norm(images[0])
