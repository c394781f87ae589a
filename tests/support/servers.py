"""An institution's own servers, on loopback: PostgreSQL 15, PgBouncer, Redis and an S3 store."""

import json
import os
import pwd
import secrets
import signal
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import boto3
import psycopg
import pytest
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError

from tests.support.processes import eventually
from tests.support.programs import program

POSTGRES = "/usr/lib/postgresql/15/bin"
#: PostgreSQL and PgBouncer refuse root.
_USER = pwd.getpwnam("nobody") if os.geteuid() == 0 else None
_AS_USER = {"user": _USER.pw_uid, "group": _USER.pw_gid, "extra_groups": []} if _USER else {}


def free_ports(count):
    with ExitStack() as stack:
        held = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [each.getsockname()[1] for each in held]


@contextmanager
def running(command, log, stop=signal.SIGTERM, **options):
    with log.open("a") as output:
        process = subprocess.Popen(
            list(map(str, command)), stdout=output, stderr=output, cwd=log.parent, **options
        )
    try:
        yield process
    finally:
        process.send_signal(stop)
        try:
            process.wait(30)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def wait_for(process, log, check):
    eventually(lambda: process.poll() is not None or check(), 120)
    assert process.poll() is None, log.read_text()[-3000:]


def _listens(port):
    with suppress(OSError), socket.create_connection(("127.0.0.1", port), 1):
        return True
    return False


class Postgres:
    def __init__(self, folder, password):
        self.folder, self.log, self._password = folder, folder.with_suffix(".log"), password
        [self.port] = free_ports(1)
        self.process = None

    def url(self, user="owner", database="trialbook"):
        return f"postgresql://{user}:{self._password}@127.0.0.1:{self.port}/{database}"

    def connect(self, database="trialbook"):
        """As the superuser, which Trialbook itself never is."""
        return psycopg.connect(self.url("postgres", database), autocommit=True)

    def sql(self, query, database="trialbook"):
        with self.connect(database) as connection:
            result = connection.execute(query)
            return result.fetchall() if result.description else None

    def answers(self):
        with suppress(psycopg.OperationalError):
            return self.sql("select 1", "postgres")

    def crash(self):
        self.process.send_signal(signal.SIGQUIT)
        self.process.wait(60)


class Servers(ExitStack):
    """Everything that it starts is stopped and removed when it closes."""

    def __init__(self):
        super().__init__()
        # Not under pytest's folder, which no other user may enter.
        self.folder = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="topology-")))
        self.password = secrets.token_hex(16)
        if _USER:
            os.chown(self.folder, _USER.pw_uid, _USER.pw_gid)

    def _run(self, name, *arguments):
        command = [program(name, POSTGRES), *map(str, arguments)]
        done = subprocess.run(
            command, cwd=self.folder, capture_output=True, text=True, check=False, **_AS_USER
        )
        assert done.returncode == 0, done.stderr

    def write(self, path, text):
        path = self.folder / path
        path.write_text(text)
        if _USER:
            os.chown(path, _USER.pw_uid, _USER.pw_gid)
        return path

    def primary(self, **settings):
        server = Postgres(self.folder / "primary", self.password)
        self._run(
            "initdb",
            *("--encoding=UTF8", "--locale=C.UTF-8", "--auth=scram-sha-256", "--no-sync"),
            *("--username=postgres", "--pwfile", self.write("password", self.password)),
            server.folder,
        )
        self.start(server, **settings)
        server.sql(f"create role owner login createrole password '{self.password}'", "postgres")
        server.sql("create database trialbook owner owner", "postgres")
        return server

    def base_backup(self, source, name, *options):
        server = Postgres(self.folder / name, self.password)
        self._run(
            "pg_basebackup",
            *("--dbname", source.url("postgres"), "--pgdata", server.folder),
            *("--checkpoint=fast", "--no-sync", *options),
        )
        return server

    def start(self, server, **settings):
        settings |= {
            "port": server.port,
            "listen_addresses": "127.0.0.1",
            "unix_socket_directories": "",
        }
        command = [program("postgres", POSTGRES), "-D", server.folder]
        command += [f"--{name}={value}" for name, value in settings.items()]
        server.process = self.enter_context(
            running(command, server.log, signal.SIGQUIT, **_AS_USER)
        )
        wait_for(server.process, server.log, server.answers)
        return server

    def pgbouncer(self, primary, login_password, size):
        """Gives its address, and that of its console."""
        [port], log = free_ports(1), self.folder / "pgbouncer.log"
        users = f'"trialbook_login" "{login_password}"\n"console" "{self.password}"\n'
        settings = f"""[databases]
trialbook = host=127.0.0.1 port={primary.port}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = {port}
unix_socket_dir =
auth_type = scram-sha-256
auth_file = {self.write("userlist.txt", users)}
admin_users = console
pool_mode = transaction
default_pool_size = {size}
max_client_conn = 200
query_wait_timeout = 30
"""
        command = [program("pgbouncer"), self.write("pgbouncer.ini", settings)]
        process = self.enter_context(running(command, log, signal.SIGKILL, **_AS_USER))
        wait_for(process, log, lambda: _listens(port))
        return (
            f"postgresql://127.0.0.1:{port}/trialbook",
            f"postgresql://console:{self.password}@127.0.0.1:{port}/pgbouncer",
        )

    def redis(self):
        [port], log = free_ports(1), self.folder / "redis.log"
        command = [program("redis-server"), "--bind", "127.0.0.1", "--port", port, "--save", ""]
        wait_for(self.enter_context(running(command, log)), log, lambda: _listens(port))
        return f"redis://127.0.0.1:{port}/0"

    def bucket(self, name):
        """SeaweedFS. Until it stops, the AWS variables lead to it and nowhere else."""
        folder, log = self.folder / "s3", self.folder / "s3.log"
        folder.mkdir()
        identity = {
            "name": "trialbook",
            "credentials": [{"accessKey": "trialbook", "secretKey": self.password}],
            "actions": ["Admin", "Read", "Write", "List"],
        }
        parts = ("s3", "master", "volume", "filer")
        flags = [f"{part}.port{kind}" for part in parts for kind in ("", ".grpc")]
        ports = dict(zip(flags, free_ports(len(flags)), strict=True))
        command = [
            *(program("weed"), "server", "-s3", f"-dir={folder}"),
            *("-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false"),
            *("-master.volumeSizeLimitMB=64", "-volume.max=40", "-volume.minFreeSpace=0"),
            "-s3.port.iceberg=0",
            f"-s3.config={self.write('s3.json', json.dumps({'identities': [identity]}))}",
            *(f"-{part}.localSocket={self.folder / part}.sock" for part in ("s3", "filer")),
            *(f"-{flag}={port}" for flag, port in ports.items()),
        ]
        process = self.enter_context(running(command, log, signal.SIGKILL))
        endpoint = f"http://127.0.0.1:{ports['s3.port']}"
        variables = {
            "AWS_ENDPOINT_URL": endpoint,
            "AWS_ACCESS_KEY_ID": "trialbook",
            "AWS_SECRET_ACCESS_KEY": self.password,
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "no_proxy": "127.0.0.1",
        }
        patch = self.enter_context(pytest.MonkeyPatch.context())
        for inherited in [each for each in os.environ if each.startswith("AWS_")]:
            patch.delenv(inherited)
        for variable, value in variables.items():
            patch.setenv(variable, value)
        client = boto3.Session().client("s3", config=Config(retries={"max_attempts": 0}))

        def takes_a_file():
            with suppress(BotoCoreError, ClientError):
                with suppress(ClientError):
                    client.create_bucket(Bucket=name)
                return client.put_object(Bucket=name, Key="ready", Body=b"ready")

        wait_for(process, log, takes_a_file)
