"""The guard against the network, tried on a server of the test's own on the loopback address."""

import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.commands import ALL, each, scene
from tests.io.test_containers import zipped
from tests.io.test_layout import VRT
from tests.support import write

SERVER = """
import http.server
server = http.server.HTTPServer(("127.0.0.1", 0), http.server.SimpleHTTPRequestHandler)
print(server.server_port, flush=True)
server.serve_forever()
"""
WMS = """<GDAL_WMS><Service name="TMS"><ServerUrl>{}/${{z}}/${{x}}/${{y}}.png</ServerUrl></Service>
<DataWindow><UpperLeftX>0</UpperLeftX><UpperLeftY>1</UpperLeftY><LowerRightX>1</LowerRightX>
<LowerRightY>0</LowerRightY><TileLevel>0</TileLevel></DataWindow><Timeout>1</Timeout></GDAL_WMS>"""


@pytest.fixture(autouse=True)
def no_proxy(monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "5")


@each(ALL)
def test_nothing_connects_unasked(cli, command):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}/a.tif"
        Path("direct.vrt").write_text(VRT.format(f"/vsicurl/{url}"))
        Path("disguised.tif").write_text(VRT.format(url))
        Path("nested.vrt").write_text(VRT.format("direct.vrt"))
        Path("tiles.tif").write_text(WMS.format(url))
        Path("over-tiles.vrt").write_text(VRT.format("tiles.tif"))
        Path(f"{write('masked.tif', scene())}.msk").write_text(VRT.format(url))
        for name in (
            zipped("remote.zip", "direct.vrt"),
            f"{zipped('masked.zip', 'masked.tif', 'masked.tif.msk')}/a b/masked.tif",
            f"/vsizip//vsicurl/{url}/a.tif",
            f"/vsizip/{{/vsicurl/{url}}}/a.tif",
            f"zip+{url}!a.tif",
            url,
            f"/vsicurl/{url}",
            f'NETCDF:"{url}":v',
            "direct.vrt",
            "disguised.tif",
            "nested.vrt",
            "masked.tif",
        ):
            assert "--allow-network" in cli.fails(1, *command.line(name))
        for name in ("tiles.tif", "over-tiles.vrt"):
            assert "cannot be read" in cli.fails(1, *command.line(name))
        listener.setblocking(False)
        with pytest.raises(BlockingIOError):
            listener.accept()


def test_the_user_may_opt_in(cli):
    wanted = cli("info", write("a.tif", scene()[:60, :60]))["bands"]
    with subprocess.Popen(
        [sys.executable, "-c", SERVER], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as server:
        try:
            url = f"http://127.0.0.1:{int(server.stdout.readline())}/a.tif"
            assert cli("info", url, "--allow-network")["bands"] == wanted
            signed = f"{url}?signature={'x' * 400}"  # longer than any file's name
            assert cli("info", signed, "--allow-network")["bands"] == wanted
        finally:
            server.kill()
