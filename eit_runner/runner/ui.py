"""Serving the MLflow UI on loopback."""

import os
import socket
import sys

from eit_runner.errors import InputError
from eit_runner.runner import console
from eit_runner.runner.tracking.tracker import Tracker


def serve_ui(tracker: Tracker, port: int) -> int:
    if tracker.uri.startswith("http"):
        console.say(f"The runs are on a server: open {tracker.store}")
        return 0
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except (OSError, OverflowError) as error:
        raise InputError(
            f"port {port} cannot be used ({error}): choose another with --port"
        ) from error
    try:
        newest = tracker.client.search_experiments(max_results=1)  # also creates a new store
    except Exception as error:
        raise InputError(f"{tracker.store} cannot be opened: check tracking.uri") from error
    url = f"http://127.0.0.1:{port}"
    if newest:  # the front page leads to the menus for language models, which show no runs
        url += f"/#/experiments/{newest[0].experiment_id}/runs?workflowType=machine_learning"
    console.say(f"Serving {tracker.store} at {url} (Ctrl-C stops it)")
    os.environ.setdefault("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    server = ["server", "--backend-store-uri", tracker.uri, "--no-serve-artifacts"]
    server += ["--default-artifact-root", tracker.artifacts.as_uri()]
    server += ["--host", "127.0.0.1", "--port", str(port), "--workers", "1"]
    os.execv(sys.executable, [sys.executable, "-m", "mlflow", *server])
