import socket
import urllib.request

import psutil

from fifagp_explore.cli import main
from tests.browser.driver import APP, serve


def test_the_app_listens_on_loopback_only():
    with serve(*APP) as server:
        listening = psutil.Process(server.pid).net_connections()
        assert {each.laddr.ip for each in listening if each.status == "LISTEN"} == {"127.0.0.1"}
        with urllib.request.urlopen(server.url) as response:
            assert b"<title>fifagp-explore</title>" in response.read()


def test_a_taken_port_gets_one_line(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["--no-browser", "--port", str(taken.getsockname()[1])]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "--port" in line


def test_a_missing_file_gets_one_line(capsys, tmp_path):
    assert main([str(tmp_path / "absent.csv"), "--no-browser"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "absent.csv" in line
