"""Credentials and TLS, and that no secret is ever shown."""

import asyncio
import base64
import importlib.util
import json
import re
import shutil
import ssl
import subprocess
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from taut.config import UserError, load_setup
from taut.stream.nats.address import parse_hub
from taut.stream.sources import parse_sources
from taut.stream.zeromq.endpoints import parse_endpoint

SECRET = "hunter2secret"


@pytest.fixture
def cable(site):
    cable = site()
    cable.add(1, final=True)
    return cable


@pytest.fixture
def certificates(tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    manual = (Path(__file__).parents[3] / "docs" / "sites.md").read_text(encoding="utf-8")
    authority, hub = re.findall(r"(?m)^openssl .*", manual)
    hub = hub.replace("DNS:hub.example.org", "IP:127.0.0.1")
    loose = re.sub(r"-addext keyUsage=\S+", "", authority)
    commands = [authority, hub.replace("hub", "server"), hub.replace("hub", "client")]
    for command in [*commands, *(line.replace("ca.", "loose-ca.") for line in (loose, hub.replace("hub", "loose")))]:
        subprocess.run(command.split(), cwd=tmp_path, check=True, capture_output=True)
    return tmp_path.as_posix()


@pytest.fixture(autouse=True)
def as_strict_as_python_3_13(monkeypatch):
    def create(*arguments, usual=ssl.create_default_context, **keywords):
        context = usual(*arguments, **keywords)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", create)


def test_an_authority_that_python_refuses_is_explained(serve, cable, forward, certificates):
    server = serve(
        f'tls {{ cert_file: "{certificates}/loose.pem", key_file: "{certificates}/loose.key", timeout: 60 }}'
    )
    with pytest.raises(UserError, match=r"key usage.*from 3\.13 on"):
        forward(f"tls://127.0.0.1:{server.port}/east?ca={certificates}/loose-ca.pem", cable.folder)


def test_tls_with_a_password_and_a_client_certificate(serve, cable, forward, certificates, start, tmp_path):
    here = certificates
    server = serve(
        f'tls {{ cert_file: "{here}/server.pem", key_file: "{here}/server.key", ca_file: "{here}/ca.pem", '
        f"verify: true, timeout: 60 }}\nauthorization {{ user: east, password: {SECRET}, timeout: 60 }}"
    )
    files = f"ca={here}/ca.pem&cert={here}/client.pem&key={here}/client.key"
    address = f"tls://east:{SECRET}@127.0.0.1:{server.port}/east"
    with pytest.raises(UserError, match="not trusted"):
        forward(address, cable.folder)
    with pytest.raises(UserError, match="refused the credentials") as refusal:
        forward(f"{address}?{files}".replace(SECRET, SECRET + "x"), cable.folder)
    forward(f"{address}?{files}", cable.folder)
    recorder = start("record", "--connect", f"{address}?{files}", "--out", "copy", "--until-final")
    assert recorder.wait() == 0
    assert f"tls://127.0.0.1:{server.port}/east" in recorder.output
    assert SECRET not in recorder.output + str(refusal.value)
    from taut.stream.recording.chunks import read_chunks

    copied = [body for path in tmp_path.glob("copy/*.mcap") for chunk in read_chunks(path) for _, body in chunk]
    assert set(cable.written["raw"]) <= set(copied)
    assert not any(SECRET.encode() in body for body in copied)
    assert not any(SECRET.encode() in path.read_bytes() for path in cable.folder.iterdir())


def test_a_token_from_the_address_a_file_or_the_environment(serve, cable, forward, tmp_path, monkeypatch):
    server = serve(f"authorization {{ token: {SECRET}, timeout: 60 }}")
    with pytest.raises(UserError, match="refused the credentials"):
        forward(server.url, cable.folder)
    (tmp_path / "token").write_text(SECRET + "\n")
    forward(f"{server.url}?token_file={tmp_path / 'token'}", cable.folder)
    forward(server.url.replace("//", f"//{SECRET}@"), cable.folder)
    monkeypatch.setenv("NATS_TOKEN", SECRET)
    forward(server.url, cable.folder)


def test_an_nkey_with_the_permissions_of_one_site(serve, cable, forward, tmp_path):
    nkeys = pytest.importorskip("nkeys")
    seed = nkeys.encode_seed(bytes(range(32)), nkeys.PREFIX_BYTE_USER)
    (tmp_path / "seed").write_bytes(seed + b"\n")
    public = nkeys.from_seed(bytearray(seed)).public_key.decode()
    allowed = '["taut.east.>", "$JS.API.STREAM.*.taut-uplink-east", "$JS.API.STREAM.MSG.GET.taut-uplink-east"]'
    permissions = f'{{ publish: {allowed}, subscribe: "_INBOX_east.>" }}'
    server = serve(f"authorization {{ timeout: 60, users: [{{ nkey: {public}, permissions: {permissions} }}] }}")
    forward(f"{server.url}/east?nkey={tmp_path / 'seed'}", cable.folder)
    with pytest.raises(UserError, match="permissions violation"):
        forward(f"{server.url}/west?nkey={tmp_path / 'seed'}", cable.folder)


def test_a_creds_file(serve, cable, forward, tmp_path):
    nkeys = pytest.importorskip("nkeys")
    kinds = nkeys.PREFIX_BYTE_OPERATOR, nkeys.PREFIX_BYTE_ACCOUNT, nkeys.PREFIX_BYTE_ACCOUNT, nkeys.PREFIX_BYTE_USER
    seeds = [nkeys.encode_seed(bytes([number] * 32), kind) for number, kind in enumerate(kinds)]
    operator, system, account, user = (nkeys.from_seed(bytearray(seed)) for seed in seeds)

    def jwt(issuer, subject, kind, **claims):
        def encoded(data):
            return base64.urlsafe_b64encode(data).rstrip(b"=")

        who = {"iss": issuer.public_key.decode(), "sub": subject.public_key.decode(), "iat": 1}
        parts = {"typ": "JWT", "alg": "ed25519-nkey"}, who | {"nats": {"type": kind, "version": 2, **claims}}
        text = b".".join(encoded(json.dumps(part).encode()) for part in parts)
        return (text + b"." + encoded(issuer.sign(text))).decode()

    free = dict.fromkeys(("subs", "data", "payload"), -1)
    storage = dict.fromkeys(("conn", "mem_storage", "disk_storage", "streams", "consumer"), -1)
    accounts = {
        key.public_key.decode(): jwt(operator, key, "account", limits=limits)
        for key, limits in ((system, free), (account, free | storage))
    }
    server = serve(
        f'operator: "{jwt(operator, operator, "operator")}"\nsystem_account: {system.public_key.decode()}\n'
        f"resolver: MEMORY\nresolver_preload: {json.dumps(accounts)}\nauthorization {{ timeout: 60 }}"
    )
    parts = {"NATS USER JWT": jwt(account, user, "user", **free), "USER NKEY SEED": seeds[3].decode()}
    creds = tmp_path / "east.creds"
    creds.write_text("".join(f"-----BEGIN {k}-----\n{v}\n------END {k}------\n\n" for k, v in parts.items()))
    with pytest.raises(UserError, match="refused the credentials"):
        forward(server.url, cable.folder)
    forward(f"{server.url}?creds={creds}", cable.folder)


def test_an_address_in_the_wrong_place_is_not_quoted(start):
    watch = start("watch", f"nats://user:{SECRET}@127.0.0.1")
    assert watch.wait() == 2
    assert "--connect" in watch.output and SECRET not in watch.output


def test_a_server_without_tls_or_jetstream_is_explained(serve, cable, forward):
    server = serve(jetstream=False)
    with pytest.raises(UserError, match="does not offer TLS"):
        forward(server.url.replace("nats:", "tls:"), cable.folder)
    with pytest.raises(UserError, match="-js"):
        forward(server.url, cable.folder)


def test_tls_is_needed_beyond_loopback():
    pytest.importorskip("nats")
    needs = {
        text: parse_hub(f"nats://{text}").needs_tls for text in ("hub.invalid", "hub.invalid?insecure=true", "[::1]")
    }
    assert list(needs.values()) == [True, False, False]


@given(
    st.sampled_from(["nats://", "tls://", "NATS://", "nats:/", "nat://", "tcp://", ""]),
    st.sampled_from(["", "user:"]),
    *[st.text("/?#@:%&=[] a1", max_size=3)] * 2,
    st.sampled_from(["@127.0.0.1", "@127.0.0.1:4222/east", "@127.0.0.1:99999", "@[::1/x"]),
)
def test_no_way_of_mistyping_an_address_shows_its_secret(scheme, user, before, after, server):
    try:
        shown = "".join(
            f"{source} {source!r}" for source in parse_sources([scheme + user + before + SECRET + after + server])
        )
    except UserError as error:
        shown = str(error)
    assert SECRET not in shown


def test_a_secret_is_refused_where_it_would_be_printed_or_recorded(tmp_path):
    from taut.tools.cli.commands.init import presets

    address = f"nats://user:{SECRET}@127.0.0.1"
    (tmp_path / "setup.toml").write_text(f'{presets()["stay"]}\n[network]\ndaq = "{address}"\n', encoding="utf-8")
    for attempt in (lambda: load_setup(tmp_path / "setup.toml"), lambda: parse_endpoint(address)):
        with pytest.raises(UserError, match="--connect") as refusal:
            attempt()
        assert SECRET not in str(refusal.value)


def test_without_the_extra_the_message_says_what_to_install(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(UserError, match=r"pip install.*\[nats\]"):
        parse_sources(["nats://127.0.0.1"])


@pytest.mark.parametrize("version", ["2.9.0", "2.16.3"])
def test_a_client_that_would_drop_tls_is_refused(monkeypatch, version):
    monkeypatch.setattr(pytest.importorskip("nats.aio.client"), "__version__", version)
    with pytest.raises(UserError, match=r"too old.*pip install.*\[nats\]"):
        parse_hub("tls://127.0.0.1")


def test_the_unread_error_of_a_broken_link_prints_no_traceback_but_others_do(caplog):
    session = pytest.importorskip("taut.stream.nats.session")

    async def drop_errors():
        await session.keep_connected(parse_hub("nats://127.0.0.1:1/east"), "test", None, is_over=lambda: True)
        for error in (BrokenPipeError(), KeyError()):
            asyncio.get_running_loop().create_future().set_exception(error)

    asyncio.run(drop_errors())
    assert [record.exc_info[0] for record in caplog.records] == [KeyError]
