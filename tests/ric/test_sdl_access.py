"""Passwords and TLS, from the settings to a real server."""

import asyncio
import contextlib
import shutil
import ssl
import subprocess
from pathlib import Path

import pytest

from tests.config.samples import settings
from xapp.cli.main import main
from xapp.errors import InputError
from xapp.ric.embedded import EmbeddedStore
from xapp.ric.sdl import Sdl, SdlError
from xapp.service.addresses import Addresses

PASSWORD = "hunter2-s3cret"
LEAST = """plmn: 001-01
carriers: [{name: c, bandwidth_mhz: 20, spacing_khz: 30}]
cells: [{name: a, nci: 1, carrier: c}]
"""


@pytest.fixture(scope="module")
def store():
    with EmbeddedStore(settings=[f"requirepass {PASSWORD}", "user xapp on >007 ~* +@all"]) as server:
        yield server


@pytest.fixture(scope="module")
def pem(tmp_path_factory):
    return certificate(tmp_path_factory.mktemp("tls"), "IP:127.0.0.1")


def certificate(folder, name):
    """The paths of a certificate that signs itself, and of its key."""
    if not shutil.which("openssl"):
        pytest.skip("openssl is absent")
    paths = [str(folder / file) for file in ("tls.crt", "tls.key")]
    words = f"openssl req -x509 -newkey ed25519 -nodes -subj /CN=store -addext subjectAltName={name}"
    subprocess.run([*words.split(), "-out", paths[0], "-keyout", paths[1]], check=True, capture_output=True)
    return paths


async def round_trip(environ=None, **ric):
    async with Sdl(Addresses.of(settings(ric=ric), environ or {}).sdl, "test", timeout=10) as sdl:
        await sdl.set({"key": b"value"})
        assert await sdl.get(["key"]) == {"key": b"value"}


@contextlib.asynccontextmanager
async def behind_tls(store, pem, host="127.0.0.1"):
    """The embedded server is built without TLS, so a relay that asks for a client certificate adds it."""
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=pem[0])
    context.load_cert_chain(*pem)
    context.verify_mode = ssl.CERT_REQUIRED

    async def copy(reader, writer):
        with contextlib.closing(writer), contextlib.suppress(OSError):
            while data := await reader.read(4096):
                writer.write(data)

    async def relay(reader, writer):
        answers, commands = await asyncio.open_connection("127.0.0.1", store.port)
        await asyncio.gather(copy(reader, commands), copy(answers, writer))

    async with await asyncio.start_server(relay, host, 0, ssl=context) as server:
        yield f"{host}:{server.sockets[0].getsockname()[1]}"


@pytest.mark.parametrize(
    "login", [{"sdl_password": PASSWORD}, {"sdl_username": "xapp", "sdl_password": "007"}]
)
def test_the_right_login_is_let_in(store, login):
    asyncio.run(round_trip(sdl=store.address, **login))


@pytest.mark.parametrize(
    ("login", "words"),
    [({}, "needs ric.sdl_password"), ({"sdl_password": f"{PASSWORD}!"}, "refused the login")],
)
def test_a_wrong_login_is_named_and_not_shown(store, login, words):
    with pytest.raises(SdlError, match=words) as caught:
        asyncio.run(round_trip(sdl=store.address, **login))
    assert PASSWORD not in str(caught.value)


def test_a_server_that_quotes_the_password_is_not_repeated():
    with EmbeddedStore(settings=['rename-command AUTH ""']) as server, pytest.raises(SdlError) as caught:
        asyncio.run(round_trip(sdl=server.address, sdl_password=PASSWORD))
    assert "unknown command" in str(caught.value) and PASSWORD not in str(caught.value)


@pytest.mark.parametrize("own", [[], [f"requirepass {PASSWORD}"]], ids=["open", "guarded"])
def test_a_sentinel_may_have_the_password_or_none(store, own):
    lines = [f"sentinel monitor main 127.0.0.1 {store.port} 1", f"sentinel auth-pass main {PASSWORD}", *own]
    with EmbeddedStore(settings=lines, sentinel=True) as sentinel:
        asyncio.run(round_trip(sentinel_at(sentinel.address), sdl_password=PASSWORD))


@pytest.mark.parametrize(
    ("own", "login"),
    [
        ("requirepass other", {}),
        ("user watch on >other allchannels +@all", {"sdl_sentinel_username": "watch"}),
    ],
)
def test_a_sentinel_may_have_a_login_of_its_own(store, own, login):
    lines = [f"sentinel monitor main 127.0.0.1 {store.port} 1", own, *["user default off"] * bool(login)]
    with EmbeddedStore(settings=lines, sentinel=True) as sentinel:
        environ = sentinel_at(sentinel.address)
        asyncio.run(round_trip(environ, sdl_password=PASSWORD, sdl_sentinel_password="other", **login))
        for wrong in ({}, {"sdl_sentinel_password": "hunter3", **login}):
            with pytest.raises(SdlError, match="Sentinel that refused the login") as caught:
                asyncio.run(round_trip(environ, sdl_password=PASSWORD, **wrong))
            assert "hunter" not in str(caught.value)


def sentinel_at(address):
    host, port = address.split(":")
    return {"DBAAS_SERVICE_HOST": host, "DBAAS_SERVICE_SENTINEL_PORT": port, "DBAAS_MASTER_NAME": "main"}


def test_behind_a_sentinel_a_certificate_with_only_dns_names_is_checked_by_the_name_given(store, tmp_path):
    pem = certificate(tmp_path, "DNS:redis.example")
    (both := tmp_path / "both.pem").write_text("".join(Path(each).read_text() for each in pem))
    ric = {"sdl_password": PASSWORD, "sdl_tls": True, "sdl_ca": pem[0], "sdl_certificate": str(both)}

    async def try_all():
        async with behind_tls(store, pem) as primary:
            lines = [f"sentinel monitor main {primary.replace(':', ' ')} 1"]
            with EmbeddedStore(settings=lines, sentinel=True) as sentinel:
                async with behind_tls(sentinel, pem) as address:
                    await round_trip(sentinel_at(address), sdl_tls_name="redis.example", **ric)
                    for wrong in ({}, {"sdl_tls_name": "other.example"}):
                        with pytest.raises(SdlError, match="mismatch"):
                            await round_trip(sentinel_at(address), **wrong, **ric)

    asyncio.run(try_all())


def test_tls_checks_the_servers_authority_and_name(store, pem):
    ric = {"sdl_password": PASSWORD, "sdl_tls": True, "sdl_certificate": pem[0], "sdl_key": pem[1]}

    async def try_all():
        async with behind_tls(store, pem) as address, behind_tls(store, pem, "127.0.0.2") as misnamed:
            await round_trip(sdl=address, sdl_ca=pem[0], **ric)
            with pytest.raises(SdlError, match="certificate verify failed"):
                await round_trip(sdl=address, **ric)
            with pytest.raises(SdlError, match="mismatch"):
                await round_trip(sdl=misnamed, sdl_ca=pem[0], **ric)

    asyncio.run(try_all())


def test_a_bad_pem_file_is_bad_input(pem):
    with pytest.raises(InputError, match=r"cannot use .*tls\.key: it takes PEM certificates"):
        asyncio.run(round_trip(sdl="127.0.0.1:1", sdl_tls=True, sdl_ca=pem[1]))


def test_settings_never_show_the_password():
    found = settings(ric={"sdl": "127.0.0.1:1", "sdl_password": PASSWORD})
    assert PASSWORD not in f"{found!r} {found.model_dump_json()} {Addresses.of(found, {})!r}"


@pytest.mark.parametrize(
    "line", ["sdl: redis://:{}@host:6379", "sdl_password: *{}", "sdl_password: !{} x", "sdl_password: [{}]"]
)
def test_no_error_in_the_file_shows_the_password(tmp_path, capsys, line):
    (path := tmp_path / "f.yaml").write_text(f"{LEAST}ric:\n  {line.format(PASSWORD)}\n")
    assert main(["check", "--offline", "--config", str(path)]) == 2
    printed = capsys.readouterr().err
    assert "line 5" in printed and PASSWORD not in printed
