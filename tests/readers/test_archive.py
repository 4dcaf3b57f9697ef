"""Downloading a KIT4 case, from a server on this machine."""

import hashlib
import io
import re
import threading
import zipfile
from functools import partial
from http.server import BaseHTTPRequestHandler, HTTPServer, SimpleHTTPRequestHandler

import pytest

from eit_runner.errors import InputError
from eit_runner.readers import download
from eit_runner.readers.kit4_archive import case_file, case_name


def test_a_case_is_downloaded_verified_and_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(download, "PAUSES", (0, 0))
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.writestr("data_mat_files/datamat_4_4.mat", b"content")
    md5 = hashlib.md5((tmp_path / "all.zip").read_bytes()).hexdigest()
    with HTTPServer(
        ("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)
    ) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/all.zip"
        try:
            with pytest.raises(InputError, match=r"does not match data\.archive_md5"):
                case_file("4_4", url, "0" * 32, tmp_path / "a")
            assert case_file(case_name(44), url, md5, tmp_path / "a").read_bytes() == b"content"
        finally:
            server.shutdown()
    assert case_file("4_4", url, md5, tmp_path / "a").read_bytes() == b"content"
    with pytest.raises(InputError, match="not in the archive: use 4_4"):
        case_file("9_9", url, md5, tmp_path / "a")
    with pytest.raises(
        InputError, match=r"could not download .*no connection, after 3 .* data\.path="
    ):
        case_file("4_4", url, md5, tmp_path / "b")


@pytest.mark.parametrize(
    ("answers", "waits", "cause"),
    [
        (["503", "cut", "200"], [1, 4], None),
        (["429 7", "200"], [7], None),
        (["429 3600"], [], "(HTTP 429 Too Many Requests)"),
        (["403"], [], "(HTTP 403 Forbidden)"),
        (["599"], [], "(HTTP 599)"),
        (["500", "502", "504"], [1, 4], "(HTTP 504 Gateway Timeout, after 3 attempts)"),
    ],
)
def test_a_download_sends_our_user_agent_retries_and_reports_the_status(
    answers, waits, cause, tmp_path, monkeypatch
):
    buffer, agents, waited = io.BytesIO(), [], []
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("datamat_4_4.mat", b"content")
    body = buffer.getvalue()

    class Scripted(BaseHTTPRequestHandler):
        def do_GET(self):
            status, _, retry_after = answers[len(agents)].partition(" ")
            agents.append(self.headers["User-Agent"])
            self.send_response(200 if status == "cut" else int(status))
            self.send_header("Content-Length", str(len(body)))
            self.send_header("Retry-After", retry_after)
            self.end_headers()
            self.wfile.write(body[:20] if status == "cut" else body)

    monkeypatch.setattr(download.time, "sleep", waited.append)
    with HTTPServer(("127.0.0.1", 0), Scripted) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}/all.zip"
        fetch = partial(case_file, "4_4", url, hashlib.md5(body).hexdigest(), tmp_path)
        try:
            if cause is None:
                assert fetch().read_bytes() == b"content"
            else:
                with pytest.raises(InputError, match=re.escape(cause)):
                    fetch()
        finally:
            server.shutdown()
    assert waited == waits and len(agents) == len(answers)
    assert all(re.fullmatch(r"eit-runner/\d\S+", agent) for agent in agents)
