import hashlib
import threading
import zipfile
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from eit_runner.data.kit4_archive import case_file, case_name
from eit_runner.errors import InputError


def test_a_case_is_downloaded_verified_and_kept(tmp_path):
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
    with pytest.raises(InputError, match=r"could not download .* data\.path="):
        case_file("4_4", url, md5, tmp_path / "b")
