"""The server answers only its owner, on the loopback address alone."""

import http.client
import socket
from urllib.parse import urlsplit

import psutil
import pytest

from served import workbench

SOCKET = "/_nicegui_ws/socket.io/?EIO=4&transport=websocket"
UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ==",
}


@pytest.fixture(scope="module")
def served(tmp_path_factory):
    folder = tmp_path_factory.mktemp("served")
    (folder / "empty.toml").write_text("chain = []")  # which is not valid, so nothing is solved
    with workbench(folder, "empty.toml") as running:
        yield running
        children = psutil.Process(running.process.pid).children()
    assert running.process.returncode == 0
    assert not psutil.wait_procs(children, timeout=10)[1]
    assert [path.name for path in folder.iterdir()] == ["empty.toml"]


def get(served, path, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", urlsplit(served.address).port, timeout=60)
    connection.request("GET", path, headers={k.replace("_", "-"): v for k, v in headers.items()})
    response = connection.getresponse()
    connection.close()
    return response


def test_it_listens_on_loopback_alone(served):
    connections = [each for each in psutil.net_connections() if each.pid == served.process.pid]
    listening = [each.laddr for each in connections if each.status == psutil.CONN_LISTEN]
    assert listening == [("127.0.0.1", urlsplit(served.address).port)]


@pytest.mark.parametrize("path", ["/", "/?token=", "/?token=%C3%A9", "/favicon.ico", "/reports/1"])
def test_nothing_is_served_without_the_token(served, path):
    assert get(served, path).status == 403
    assert get(served, SOCKET, **UPGRADE).status == 403


def test_the_token_serves_only_this_host_and_its_own_page(served):
    address = urlsplit(served.address)
    path, origin = f"/?{address.query}", f"http://{address.netloc}"
    first = get(served, path)
    cookie = first.getheader("Set-Cookie").partition(";")[0]
    assert (first.status, get(served, "/", Cookie=cookie).status) == (200, 200)
    assert get(served, path, Host="localhost:9000").status == 200  # as through a tunnel
    assert get(served, SOCKET, Cookie=cookie, Origin=origin, **UPGRADE).status == 101
    for host in "example.test", "localhost.example.test", "127.0.0.1.example.test:80":
        assert get(served, path, Host=host).status == 403
    for other in "http://example.test", "http://127.0.0.1:1", "null":
        assert get(served, path, Origin=other).status == 403
        assert get(served, SOCKET, Cookie=cookie, Origin=other, **UPGRADE).status == 403
    assert get(served, "/", Cookie=cookie, Sec_Fetch_Site="same-site").status == 403


def test_a_busy_port_and_a_missing_case_are_named(command):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        status, _, errors = command("workbench", "hsun", "--port", busy.getsockname()[1])
    assert (status, "--port" in errors, "in use" in errors) == (2, True, True)
    status, _, errors = command("workbench", "hcpv-modul")
    assert (status, "Did you mean 'hcpv-module'" in errors) == (2, True)
