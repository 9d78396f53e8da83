"""What Kubernetes does with a pod, as far as these manifests ask for it, on a host of namespaces.

A service is a name for its pod's address, and a network policy becomes rules of nftables.
"""

import base64
import math
import os
import re
from dataclasses import dataclass

from tests.deploy.hosts import Host, Started
from tests.deploy.manifests import of_kind, templates
from tests.deploy.tools import program

NAMESPACE = "ensemble-dask"


@dataclass
class Pod:
    host: Host
    labels: dict
    namespace: str = NAMESPACE
    container: dict | None = None
    main: Started | None = None

    def passes(self, probe):
        return self.host.attempt(*self.container[probe]["exec"]["command"]).returncode == 0

    def start(self):
        """Also to restart its container."""
        words = [*self.container["command"], *self.container["args"]]
        variables = self.host.environment
        self.main = self.host.start(
            *(re.sub(r"\$\((\w+)\)", lambda name: variables[name[1]], word) for word in words)
        )
        if "startupProbe" in self.container:
            self.main.until(lambda: self.passes("startupProbe"))


class Kubernetes:
    def __init__(self, network, image, objects):
        self.network, self.image, self.objects, self.pods = network, image, objects, []
        self.stores = network.folder / "claims" / "ensemble-dask-stores"

    def start(self, role):
        template = templates(self.objects)[role]
        spec, name = template["spec"], f"{role}-{len(self.pods)}"
        [container], identity = spec["containers"], spec["securityContext"]
        host = self.network.add_host(
            name,
            user=identity["runAsUser"],
            group=identity["runAsGroup"],
            more_groups=(identity["fsGroup"],),
            directory=self.image.directory,
            environment=self.image.environment | self._environment(container),
            readable=self.image.mounts(),
        )
        volumes = {volume["name"]: volume for volume in spec["volumes"]}
        for mount in container["volumeMounts"]:
            folder = self._volume(volumes[mount["name"]], name, identity["fsGroup"])
            (host.readable if mount.get("readOnly") else host.writable)[mount["mountPath"]] = folder
        pod = self.admit(Pod(host, template["metadata"]["labels"], container=container))
        pod.start()
        return pod

    def visitor(self, name, labels, namespace=NAMESPACE, **settings):
        """A pod that is no part of the manifests. It has the image, and no volume of theirs."""
        usual = {
            "environment": self.image.environment,
            "readable": self.image.mounts(),
            "writable": {"/tmp": self.network.scratch(name)},
            "directory": "/tmp",
        }
        return self.admit(Pod(self.network.add_host(name, **usual | settings), labels, namespace))

    def admit(self, pod):
        self.pods.append(pod)
        for service in of_kind(self.objects, "Service"):
            if pod.container and service["spec"]["selector"].items() <= pod.labels.items():
                named = {port["name"]: port["containerPort"] for port in pod.container["ports"]}
                for port in service["spec"]["ports"]:
                    assert port["port"] == named.get(port["targetPort"], port["targetPort"])
                name = service["metadata"]["name"]
                self.network.name(pod.host.address, name, f"{name}.{NAMESPACE}")
        for each in self.pods:
            self._enforce_policies(each)
        return pod

    def _data(self, kind, name):
        [item] = [item for item in of_kind(self.objects, kind) if item["metadata"]["name"] == name]
        if kind == "Secret":
            return {key: base64.b64decode(value).decode() for key, value in item["data"].items()}
        return item["data"]

    def _environment(self, container):
        variables = {}
        for source in container["envFrom"]:
            [(field, reference)] = source.items()
            kind = {"configMapRef": "ConfigMap", "secretRef": "Secret"}[field]
            variables |= self._data(kind, reference["name"])
        for variable in container.get("env", []):
            if "valueFrom" in variable:
                assert variable["valueFrom"] == {"resourceFieldRef": {"resource": "requests.cpu"}}
                cores = math.ceil(float(container["resources"]["requests"]["cpu"]))
            variables[variable["name"]] = variable["value"] if "value" in variable else str(cores)
        return variables

    def _volume(self, volume, pod, group):
        """All belongs to root, and is open to the pod only through its fsGroup."""
        folder, files, mode = self.network.folder / pod / volume["name"], {}, 0o644
        if claim := volume.get("persistentVolumeClaim"):
            claims = of_kind(self.objects, "PersistentVolumeClaim")
            assert claim["claimName"] in [item["metadata"]["name"] for item in claims]
            folder = self.network.folder / "claims" / claim["claimName"]
        elif secret := volume.get("secret"):
            files, mode = self._data("Secret", secret["secretName"]), secret["defaultMode"]
        elif "configMap" in volume:
            files = self._data("ConfigMap", volume["configMap"]["name"])
        else:
            assert volume["emptyDir"] == {}
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (folder / name).write_text(text)
            (folder / name).chmod(mode)
            os.chown(folder / name, 0, group)
        os.chown(folder, 0, group)
        folder.chmod(0o2770)
        return folder

    def _enforce_policies(self, pod):
        policies = [item["spec"] for item in of_kind(self.objects, "NetworkPolicy")]
        assert all(policy["policyTypes"] == ["Ingress"] for policy in policies)
        if not (policies := [policy for policy in policies if _selects(policy, pod)]):
            return
        allowed = [
            f"ip saddr {other.host.address} tcp dport {port['port']} accept"
            for policy in policies
            for rule in policy.get("ingress", [])
            for port in rule["ports"]
            for other in self.pods
            if any(_selects(peer, other) for peer in rule["from"])
        ]
        rules = [
            "flush ruleset",
            "table ip policy_of_pod {",
            "chain input {",
            "type filter hook input priority 0",
            "iif lo accept",
            *allowed,
            "tcp flags & (syn | ack) == syn drop",
            "}",
            "}",
        ]
        pod.host.namespace.feed([program("nft"), "--file", "-"], "\n".join(rules))


def _selects(selectors, pod):
    own = {"matchLabels": {"kubernetes.io/metadata.name": NAMESPACE}}
    namespace = selectors.get("namespaceSelector", own)["matchLabels"]
    return (
        namespace == {"kubernetes.io/metadata.name": pod.namespace}
        and selectors["podSelector"]["matchLabels"].items() <= pod.labels.items()
    )
