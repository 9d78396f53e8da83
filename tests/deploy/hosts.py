"""Hosts made of namespaces, on a bridge that has no way out.

Each command gets a read-only root of its own, and its own process ids, so that all which it
started ends with it. Nothing is mounted or named outside these namespaces.
"""

import os
import shutil
import subprocess
import sys
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from pathlib import Path

import psutil

from tests.deploy.tools import PATH, ROOT, program, unavailable
from tests.jobs import processes

PATIENCE = 900
"""Seconds. It only keeps a broken test from hanging."""

CHECKOUT = {sys.prefix: sys.prefix, str(ROOT): ROOT}
"""The mounts that give a host the package under test."""


def until(condition):
    return processes.until(condition, PATIENCE)


def require_namespaces():
    if sys.platform != "linux" or os.geteuid() != 0:
        unavailable("hosts made of namespaces need root on Linux")
    trial = [program("bwrap"), "--unshare-net", "--unshare-pid", "--dev-bind", "/", "/", "true"]
    if subprocess.run(trial, capture_output=True).returncode:
        unavailable("this machine allows no new namespaces")


def owned_folder(path, user):
    path.mkdir(parents=True, exist_ok=True)
    os.chown(path, user, user)
    return path


class Namespace:
    """A network namespace, which lasts for as long as this process keeps a pipe open."""

    def __init__(self, stack):
        holder = [program("unshare"), "--net", "sh", "-c", "echo; exec cat"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        process = stack.enter_context(subprocess.Popen(holder, **pipes))
        assert process.stdout.readline()
        self.pid = process.pid
        self.enter = [program("nsenter"), f"--net=/proc/{self.pid}/ns/net"]
        self.ip("link set lo up")

    def ip(self, *commands):
        self.feed([program("ip"), "-batch", "-"], "\n".join(commands))

    def feed(self, command, text):
        subprocess.run([*self.enter, *command], input=text + "\n", text=True, check=True)


class Network(ExitStack):
    def __init__(self, folder):
        super().__init__()
        self.folder, self.hosts, self.etc = folder, {}, folder / "etc"
        shutil.copytree("/etc/alternatives", self.etc / "alternatives", symlinks=True)
        (self.etc / "nsswitch.conf").write_text("passwd: files\ngroup: files\nhosts: files\n")
        (self.etc / "passwd").write_text("root:x:0:0::/:/bin/sh\n")
        (self.etc / "group").write_text("root:x:0:\n")
        self.name("127.0.0.1", "localhost")
        self.switch = Namespace(self)
        self.switch.ip("link add bridge0 type bridge", "link set bridge0 up")

    def name(self, address, *names):
        """A later address of a name replaces the earlier one."""
        path = self.etc / "hosts"
        lines = path.read_text().splitlines() if path.exists() else []
        kept = [line for line in lines if line.split()[1] not in names]
        path.with_suffix(".new").write_text("\n".join([*kept, " ".join([address, *names]), ""]))
        path.with_suffix(".new").replace(path)

    def add_host(self, name, **settings):
        number, namespace = len(self.hosts) + 1, Namespace(self)
        address = f"10.77.0.{number}"
        self.switch.ip(
            f"link add port{number} type veth peer name eth0 netns {namespace.pid}",
            f"link set port{number} master bridge0 up",
        )
        namespace.ip(f"address add {address}/24 dev eth0", "link set eth0 up")
        self.name(address, name)
        self.hosts[name] = Host(self, name, address, namespace, **settings)
        return self.hosts[name]

    def scratch(self, name):
        """A folder that anybody may write to, as /tmp is."""
        path = self.folder / name
        path.mkdir(parents=True, exist_ok=True)
        path.chmod(0o1777)
        return path

    def logs(self):
        paths = sorted(self.folder.glob("*.log"))
        return "".join(f"\n--- {path.name}\n{path.read_text()[-5000:]}" for path in paths)


@dataclass
class Host:
    network: Network
    name: str
    address: str
    namespace: Namespace
    user: int = 1000
    group: int | None = None
    more_groups: tuple = ()
    directory: str = "/"
    environment: dict = field(default_factory=lambda: {"PATH": PATH, "HOME": "/tmp"})
    readable: dict = field(default_factory=dict)
    """Where the host sees a folder, and the folder."""
    writable: dict = field(default_factory=dict)

    def start(self, *words, user=None):
        count = len(list(self.network.folder.glob("*.log")))
        path = self.network.folder / f"{count:02}-{self.name}.log"
        with open(path, "w") as log:
            streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            started = Started(subprocess.Popen(self._command(words, user), **streams), path)
        self.network.callback(started.kill)
        return started

    def attempt(self, *words, user=None):
        options = {"stdin": subprocess.DEVNULL, "capture_output": True, "text": True}
        return subprocess.run(self._command(words, user), timeout=PATIENCE, **options)

    def run(self, *words, user=None):
        done = self.attempt(*words, user=user)
        assert done.returncode == 0, f"{words} on {self.name}: {done.stdout}{done.stderr}"
        return done.stdout

    def reaches(self, other, port):
        connect = f"exec 3<>/dev/tcp/{other.address}/{port}"
        return self.attempt("timeout", 5, "bash", "-c", connect).returncode == 0

    def ports(self):
        """Those that listen beyond loopback, and those that listen on it."""
        outer, inner = set(), set()
        for line in self.run("/usr/bin/ss", "-Hltn").splitlines():
            address, _, port = line.split()[3].rpartition(":")
            (inner if address in ("127.0.0.1", "[::1]") else outer).add(int(port))
        return outer, inner

    def http_status(self, address, port, page):
        ask = (
            f"exec 3<>/dev/tcp/{address}/{port};"
            rf"printf 'GET {page} HTTP/1.0\r\nHost: {address}\r\n\r\n' >&3; head -c 12 <&3"
        )
        return int(self.run("bash", "-c", ask).split()[1])

    def demands_certificate(self, address, port):
        """Whether the port speaks TLS, and turns away a client that shows no certificate."""
        # TLS 1.3 would tell of the refusal only after the handshake.
        shake = ["s_client", "-tls1_2", "-connect", f"{address}:{port}"]
        done = self.attempt(program("openssl"), *shake)
        return "ensemble-dask authority" in done.stdout and done.returncode != 0

    def _command(self, words, user):
        user = self.user if user is None else user
        # A Python below root's home becomes readable, as its parents here are new folders.
        readable = {"/usr": "/usr", sys.base_prefix: sys.base_prefix, "/etc": self.network.etc}
        mounts = [("--ro-bind", *pair) for pair in (readable | self.readable).items()]
        mounts += [("--bind", *pair) for pair in self.writable.items()]
        box = [program("bwrap"), "--die-with-parent", "--unshare-pid", "--unshare-ipc"]
        box += ["--unshare-uts", "--hostname", self.name, "--proc", "/proc", "--dev", "/dev"]
        box += ["--perms", "1777", "--tmpfs", "/dev/shm"]
        for name in ("bin", "sbin", "lib", "lib64"):
            box += ["--symlink", f"usr/{name}", f"/{name}"]
        for option, inside, source in sorted(mounts, key=lambda mount: mount[1]):
            box += ["--dir", Path(inside).parent, option, source, inside]
        box += ["--remount-ro", "/", "--chdir", self.directory, "--clearenv"]
        for name, value in self.environment.items():
            box += ["--setenv", name, value]
        if user:
            group = user if self.group is None else self.group
            groups = ",".join(map(str, [group, *self.more_groups]))
            box += [program("setpriv"), f"--reuid={user}", f"--regid={group}", f"--groups={groups}"]
            box += ["--no-new-privs", "--inh-caps=-all", "--bounding-set=-all"]
        return list(map(str, [*self.namespace.enter, *box, *words]))


@dataclass
class Started:
    process: subprocess.Popen
    log: Path

    @property
    def running(self):
        return self.process.poll() is None

    def wait(self):
        return self.process.wait(PATIENCE)

    def until(self, condition):
        """Fails at once if this process ends first."""

        def while_running():
            assert self.running, self.log.read_text()
            return condition()

        return until(while_running)

    def family(self):
        """The namespace's first process, the command, and then all below that."""
        return psutil.Process(self.process.pid).children(recursive=True)

    def terminate(self):
        self.family()[1].terminate()

    def kill(self):
        if self.running:
            with suppress(psutil.NoSuchProcess, IndexError):
                self.family()[0].kill()
            self.process.kill()
        self.process.wait()
