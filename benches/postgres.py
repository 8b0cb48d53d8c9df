"""A throwaway PostgreSQL server on loopback, from Debian's package. Run as a script, it wraps one command."""

import contextlib
import glob
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


class Postgres:
    def __init__(self, folder: Path, durable: bool) -> None:
        self.folder, self.port = folder, free_port()
        self.server = f"postgres://postgres@127.0.0.1:{self.port}"
        self.options = f"-p {self.port} -k {folder} -c listen_addresses=127.0.0.1 -c fsync={durable}"

    def tool(self, name: str, *arguments: str, given: str = "") -> str:
        path = max(glob.glob(f"/usr/lib/postgresql/*/bin/{name}"), default=name)
        # PostgreSQL refuses to run as root.
        user = "postgres" if os.geteuid() == 0 else None
        command = [path, *arguments]
        return subprocess.run(
            command, input=given, user=user, cwd=self.folder, check=True, text=True, stdout=subprocess.PIPE
        ).stdout

    def start(self) -> None:
        self.tool("pg_ctl", "start", "--wait", "-D", "data", "-l", "log", "-o", self.options)

    def crash(self) -> None:
        self.tool("pg_ctl", "stop", "--wait", "-D", "data", "-m", "immediate")

    def sql(self, url: str, statements: str) -> str:
        return self.tool("psql", url, "-qAtX", "-v", "ON_ERROR_STOP=1", given=statements).strip()

    def create(self, name: str) -> str:
        """The address of a new database."""
        self.sql(self.server, f'CREATE DATABASE "{name}"')
        return f"{self.server}/{name}"


@contextlib.contextmanager
def running(durable: bool = False) -> Iterator[Postgres]:
    """A server that is not `durable` survives its own crash, but not the machine's."""
    with tempfile.TemporaryDirectory() as folder:
        if os.geteuid() == 0:
            shutil.chown(folder, "postgres")
        postgres = Postgres(Path(folder), durable)
        postgres.tool("initdb", "-D", "data", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync")
        postgres.start()
        try:
            yield postgres
        finally:
            postgres.crash()


if __name__ == "__main__":
    with running() as wrapped:
        sys.exit(subprocess.call(sys.argv[1:], env=os.environ | {"BEAMSMITH_TEST_POSTGRES": wrapped.server}))
