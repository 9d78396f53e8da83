"""Render a copy of deploy/kubernetes, and hold the result against the real schemas."""

import functools
import shutil
import subprocess

import jsonschema
import yaml

from ensemble_dask.runtime.certificates import write_certificates
from tests.deploy.tools import DEPLOY, package, program

KUBERNETES_VERSIONS = ["1.31", "1.37"]


class Manifests:
    def __init__(self, folder):
        self.folder = folder
        ignore = shutil.ignore_patterns("certificates")
        shutil.copytree(DEPLOY / "kubernetes", folder, ignore=ignore)
        self.certificates = folder / "common" / "certificates"
        write_certificates(self.certificates, days=1)

    def edit(self, name, old, new):
        text = (self.folder / name).read_text()
        assert old in text
        (self.folder / name).write_text(text.replace(old, new))

    def use_object_storage(self):
        self.edit(
            "settings/kustomization.yaml", "components: []", "components: [../object-storage]"
        )

    def render(self, *names):
        commands = [[program("kubectl"), "kustomize", self.folder / name] for name in names]
        return [item for c in commands for item in yaml.safe_load_all(subprocess.check_output(c))]


def of_kind(objects, kind):
    return [item for item in objects if item["kind"] == kind]


def validate(item):
    """An unknown field is an error, where the API server might drop it silently."""
    if item["apiVersion"] == "kubernetes.dask.org/v1":
        jsonschema.Draft4Validator(_operator_schema(item["kind"])).validate(item["spec"])
        return
    package("kubernetes_validate")
    import kubernetes_validate

    for version in KUBERNETES_VERSIONS:
        kubernetes_validate.validate(item, version, strict=True)


@functools.cache
def _operator_schema(kind):
    [path] = package("dask_kubernetes").rglob(f"crds/{kind.lower()}.yaml")
    loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
    [version] = yaml.load(path.read_text(), loader)["spec"]["versions"]
    return _closed(version["schema"]["openAPIV3Schema"]["properties"]["spec"])


def _closed(schema):
    schema = dict(schema)
    if "properties" in schema:
        schema["properties"] = {name: _closed(part) for name, part in schema["properties"].items()}
        schema.setdefault("additionalProperties", False)
    if "items" in schema:
        schema["items"] = _closed(schema["items"])
    return schema


def operated(objects):
    """With what the operator's own code makes of a DaskCluster of one worker."""
    made = []
    for cluster in of_kind(objects, "DaskCluster"):
        package("dask_kubernetes")
        from dask_kubernetes.operator.controller import controller

        name, namespace = cluster["metadata"]["name"], cluster["metadata"]["namespace"]
        scheduler, worker = cluster["spec"]["scheduler"], cluster["spec"]["worker"]
        marks = {}, scheduler["metadata"]["labels"]
        made += [
            controller.build_scheduler_deployment_spec(name, scheduler["spec"], *marks),
            controller.build_scheduler_service_spec(name, scheduler["service"], *marks),
        ]
        marks = {}, worker["metadata"]["labels"]
        made += [
            controller.build_worker_deployment_spec(
                f"{name}-default", namespace, name, "0", worker["spec"], *marks
            )
        ]
        for item in made:
            item["metadata"] = item["metadata"] | {"namespace": namespace}
    return [*objects, *made]


def templates(objects):
    """The template of each role's pods."""
    found = [item["spec"]["template"] for item in objects if item["kind"] in ("Deployment", "Job")]
    return {pod["metadata"]["labels"]["app.kubernetes.io/component"]: pod for pod in found}
