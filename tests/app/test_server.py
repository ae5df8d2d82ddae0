import socket
import sys
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from optdesign.cli import main

_UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "A" * 22 + "==",
}


def status(address, path, headers):
    connection = HTTPConnection("127.0.0.1", urlsplit(address).port, timeout=60)
    try:
        connection.request("GET", path, headers=headers)
        return connection.getresponse().status
    finally:
        connection.close()


def test_only_the_page_itself_is_answered(address):
    assert status(address, "/", {}) == 200
    assert status(address, "/", {"Host": "other.invalid"}) == 403
    assert status(address, "/websocket/", {**_UPGRADE, "Origin": address.rstrip("/")}) == 101
    assert status(address, "/websocket/", {**_UPGRADE, "Origin": "http://other.invalid"}) == 403


def test_a_busy_or_impossible_port_is_refused(capsys):
    pytest.importorskip("shiny")
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        assert main(["app", "--no-browser", "--port", str(port)]) == 2
    assert f"port {port} is in use" in capsys.readouterr().err
    assert main(["app", "--no-browser", "--port", "70000"]) == 2
    assert "70000 is not a port" in capsys.readouterr().err


def test_without_shiny_the_extra_is_named(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "shiny", None)
    assert main(["app", "--no-browser"]) == 2
    assert "`app` extra" in " ".join(capsys.readouterr().err.split())
