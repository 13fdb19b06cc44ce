"""What a kubelet would do with the DaemonSet's pod, done with podman. All that a container gets
is read from the manifests."""

import http.client
import json
import signal
import subprocess
from pathlib import Path
from socket import AF_INET

from tests.lab.namespace import run
from tests.lab.router import BUILD, XPIMCTL
from tests.lab.wait import DEADLINE_S, wait_until
from manifests import pod_spec

ARCHIVE = BUILD / "image/xpimd.tar"
CLUSTER_DOMAIN = "cluster.local"
# podman's own are higher than a build machine may be allowed to grant.
LIMITS = ["--ulimit=nofile=4096", "--ulimit=nproc=4096"]


class Podman:
    """With a store of its own, which holds only our image."""

    def __init__(self, folder, cleanup):
        self.store = folder / "root"
        self.command = ["podman", "--root", self.store, "--runroot", folder / "run",
                        "--tmpdir", folder / "tmp", "--storage-driver", "vfs", "--runtime", "runc",
                        "--cgroup-manager", "cgroupfs", "--events-backend", "none"]
        self("load", "--input", ARCHIVE)
        self.runs = []
        cleanup.callback(self._remove_all)

    def __call__(self, *words):
        return run(*self.command, *words)

    def start(self, *words, log):
        self.runs.append(subprocess.Popen([*self.command, "run", "--pull=never", *words],
                                          stdin=subprocess.DEVNULL, stdout=log, stderr=log,
                                          start_new_session=True))
        return self.runs[-1]

    def _remove_all(self):
        """A container's end starts one more podman, which still writes to the store."""
        def users():
            self("rm", "--all", "--force", "--time", "0")
            for process in self.runs:
                process.poll()
            return [path for path in Path("/proc").glob("[0-9]*/cmdline") if self._is_ours(path)]

        wait_until("podman to end", users, lambda left: not left)

    def _is_ours(self, command_line):
        try:
            return bytes(self.store) in command_line.read_bytes()
        except OSError:
            return False


def security_options(context):
    assert not context["privileged"]
    options = [f"--user={context['runAsUser']}", "--read-only-tmpfs=false",
               f"--read-only={context['readOnlyRootFilesystem']}"]
    for change, names in context["capabilities"].items():
        options += [f"--cap-{change}={name}" for name in names]
    if not context["allowPrivilegeEscalation"]:
        options.append("--security-opt=no-new-privileges")
    if context["seccompProfile"]["type"] == "Unconfined":
        options.append("--security-opt=seccomp=unconfined")
    return options


class Kubelet:
    def __init__(self, node, podman, folder, name_server, cleanup):
        self.node = node
        self.podman = podman
        self.folder = folder
        self.name_server = name_server
        self.log_path = folder / "log"
        self.host_paths = {"/sys/fs/bpf": folder / "bpffs"}
        self.extra_options = []
        self.process = None
        self.pods = 0
        self.revisions = 0
        (bpffs := self.host_paths["/sys/fs/bpf"]).mkdir(parents=True)
        run("mount", "--types", "bpf", "--options", "mode=700", "bpf", bpffs)
        cleanup.callback(run, "umount", "--lazy", bpffs)

    def create_pod(self, objects):
        """Makes new volumes, runs the init containers, and starts the other one."""
        self.objects, self.spec = objects, pod_spec(objects)
        self.pods += 1
        self.pod_folder = self.folder / f"{self.node}-{self.pods}"
        self.pod_folder.mkdir()
        self.volumes = {volume["name"]: self._make(volume) for volume in self.spec["volumes"]}
        self._write_resolv_conf()
        for container in self.spec.get("initContainers", []):
            assert self._launch(container).wait(4 * DEADLINE_S) == 0, self.log()
        (self.container,) = self.spec["containers"]
        self.process = self._launch(self.container)

    def delete_pod(self):
        assert self.process.poll() is None, self.log()
        self.podman("stop", f"--time={self.spec['terminationGracePeriodSeconds']}", self.name)
        return self._reap()

    def kill(self):
        self.podman("kill", self.name)
        assert self._reap() == 128 + signal.SIGKILL

    def _reap(self):
        process, self.process = self.process, None
        return process.wait(DEADLINE_S)

    def _make(self, volume):
        if "hostPath" in volume:
            return self.host_paths[volume["hostPath"]["path"]]
        (path := self.pod_folder / volume["name"]).mkdir()
        if "configMap" in volume:
            assert volume["configMap"]["name"] == self.objects["ConfigMap"]["metadata"]["name"]
            self.config_folder = path
            self.project(self.objects["ConfigMap"]["data"])
        return path

    def project(self, data):
        """Updates the ConfigMap's volume as a kubelet does: by swapping a link to a folder."""
        self.revisions += 1
        (revision := self.config_folder / f"..{self.revisions}").mkdir()
        for name, text in data.items():
            (revision / name).write_text(text)
            if not (link := self.config_folder / name).is_symlink():
                link.symlink_to(f"..data/{name}")
        (self.config_folder / "..data_tmp").symlink_to(revision.name)
        (self.config_folder / "..data_tmp").rename(self.config_folder / "..data")

    def _write_resolv_conf(self):
        assert self.spec["dnsPolicy"] == "ClusterFirstWithHostNet"
        namespace = self.objects["DaemonSet"]["metadata"]["namespace"]
        (self.pod_folder / "resolv.conf").write_text(
            f"search {namespace}.svc.{CLUSTER_DOMAIN} svc.{CLUSTER_DOMAIN} {CLUSTER_DOMAIN}\n"
            f"nameserver {self.name_server}\noptions ndots:5\n")

    def _launch(self, container):
        assert self.spec["hostNetwork"]
        self.name = f"{self.pod_folder.name}-{container['name']}"
        options = [f"--name={self.name}", f"--network=ns:/run/netns/{self.node.netns}",
                   f"--volume={self.pod_folder}/resolv.conf:/etc/resolv.conf:ro",
                   f"--memory={container['resources']['limits']['memory'].removesuffix('i')}",
                   f"--entrypoint={json.dumps(container['command'])}",
                   *security_options(container["securityContext"]), *LIMITS]
        for mount in container["volumeMounts"]:
            mode = "ro" if mount.get("readOnly") else "rw"
            options.append(f"--volume={self.volumes[mount['name']]}:{mount['mountPath']}:{mode}")
        with self.log_path.open("a") as log:
            return self.podman.start("--no-hosts", *options, *self.extra_options,
                                     container["image"], log=log)

    def get(self, path, port):
        """The status and body of a page on a named port of the pod."""
        (number,) = [entry["containerPort"] for entry in self.container["ports"]
                     if entry["name"] == port]
        connection = http.client.HTTPConnection(self.node.uplink.address(AF_INET), number, 3)
        try:
            with self.node.entered():
                connection.request("GET", path)
            response = connection.getresponse()
            return response.status, response.read().decode()
        except OSError as error:
            return None, str(error)
        finally:
            connection.close()

    def wait_ready(self):
        def status(probe):
            assert self.process.poll() is None, self.log()
            return self.get(**self.container[probe]["httpGet"])

        for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
            wait_until(f"the {probe} of {self.node}", lambda: status(probe),
                       lambda answer: answer[0] == 200)

    def log(self):
        return self.log_path.read_text() if self.log_path.exists() else ""

    def exec(self, *command):
        return self.podman("exec", self.name, *command)

    def ctl(self, *words):
        """As `exec("xpimctl", ...)`, but cheap enough to poll."""
        return run(XPIMCTL, "-s", self.volumes["run"] / "xpimd.sock", *words)

    def show(self, table):
        return json.loads(self.ctl("--json", "show", table))
