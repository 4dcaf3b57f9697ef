import numpy as np
import pytest
from scipy.io import loadmat

import eit_runner
from tests.support import TINY, spot

BLOB = "shape:gaussian,width:0.03,ratio:0.5"


@pytest.mark.slow
@pytest.mark.parametrize("prior", ["pr1", "tv"])
def test_a_target_follows_its_path_and_the_saved_filter_repeats_the_run(run, prior):
    target = f"data.target=[{{{BLOB},path:[[-0.06,0],[0,0],[0,0.03]],frames:[3,12]}}]"
    saving = ("report.save_model=true", "data.export=[mat]")
    keys = ("solver=filter", f"prior={prior}", "data.frames=12", target)
    result, workspace = run(*TINY, *keys, *saving, files=True)
    assert np.ptp(result.truth[:2]) == 0
    for frame, centre in {2: [-0.06, 0], 5: [-0.03, 0], 8: [0, 0], 11: [0, 0.03]}.items():
        signal = result.truth[0] - result.truth[frame]
        assert spot(result.mesh, signal) == pytest.approx(centre, abs=0.008)
    assert result.metrics["solver.converged"] and 0 < result.metrics["filter.gain"] < 1
    frames = loadmat(workspace.folder / "measurement.mat")["voltages_V"].T.reshape(12, -1)
    model = eit_runner.load_model(workspace.folder / "model.npz")
    assert np.array(list(map(model, frames))) == pytest.approx(result.conductivity, rel=1e-4)


@pytest.mark.parametrize(
    ("keys", "other", "message"),
    [
        ("path:[0,1]", "seed=0", "needs path"),
        ("path:[[0,0],[1]]", "seed=0", "needs path"),
        ("path:[[5,5],[6,6]]", "seed=0", "path and size in metres"),
        ("path:[[0,0]],center:[0,0]", "seed=0", "leave center out"),
        ("center:[0,0],frames:[2,9]", "seed=0", "data.frames=3"),
        ("path:[[0,0]]", "data.turn=0.1", "data.turn=0"),
        ("path:[[0,0]]", "report.save_model=true", "solver.smooth=false"),
    ],
)
def test_bad_keys_are_refused(run, keys, other, message):
    smoother = ("solver=filter", "solver.smooth=true", "data.frames=3")
    with pytest.raises(eit_runner.InputError, match=message):
        run(*TINY, *smoother, f"data.target=[{{{BLOB},{keys}}}]", other)
