import subprocess

import jsonschema
import pytest

from tests.deploy.image import instructions
from tests.deploy.manifests import of_kind, operated, templates, validate
from tests.deploy.tools import DEPLOY, ROOT, package, program

pytestmark = pytest.mark.slow

each_cluster = pytest.mark.parametrize("cluster", ["base", "operator", "autoscaling"])


@each_cluster
@pytest.mark.parametrize("storage", ["volume", "bucket"])
def test_the_manifests_fit_the_schemas(manifests, cluster, storage):
    if storage == "bucket":
        manifests.use_object_storage()
    objects = operated(manifests.render(cluster, "job"))
    for item in objects:
        validate(item)
    claims = of_kind(objects, "PersistentVolumeClaim")
    assert len(claims) == (storage == "volume")
    for pod in templates(objects).values():
        assert ("persistentVolumeClaim" in str(pod)) == (storage == "volume")
        assert ("ensemble-dask-s3" in str(pod)) == (storage == "bucket")


def test_the_schemas_notice_a_misspelt_field(manifests):
    package("kubernetes_validate")
    from kubernetes_validate import ValidationError

    for name in ("base/workers.yaml", "operator/cluster.yaml"):
        manifests.edit(name, "readOnlyRootFilesystem", "readOnlyRootFileSystem")
    with pytest.raises(ValidationError, match="readOnlyRootFileSystem"):
        validate(of_kind(manifests.render("base"), "Deployment")[1])
    with pytest.raises(jsonschema.ValidationError, match="readOnlyRootFileSystem"):
        validate(of_kind(manifests.render("operator"), "DaskCluster")[0])


@each_cluster
def test_each_pod_is_restricted_and_holds_only_its_own_key(manifests, cluster):
    objects = operated(manifests.render(cluster, "job"))
    secrets = {item["metadata"]["name"]: set(item["data"]) for item in of_kind(objects, "Secret")}
    pods = templates(objects)
    assert set(pods) == {"scheduler", "worker", "client"}
    for role, pod in pods.items():
        spec, [container] = pod["spec"], pod["spec"]["containers"]
        assert spec["automountServiceAccountToken"] is False
        assert spec["securityContext"]["runAsNonRoot"] is True
        assert spec["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
        assert container["securityContext"] == {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        }
        assert set(container["resources"]) == {"requests", "limits"}
        [secret] = [volume["secret"] for volume in spec["volumes"] if "secret" in volume]
        assert secrets[secret["secretName"]] == {"ca.pem", f"{role}.pem", f"{role}.key"}


def test_the_operator_runs_the_same_pods_as_the_base(manifests):
    base = templates(manifests.render("base"))
    [cluster] = of_kind(manifests.render("operator"), "DaskCluster")
    cluster["spec"]["worker"]["spec"]["containers"][0]["args"].remove("--name=$(DASK_WORKER_NAME)")
    for role, pod in base.items():
        assert {part: cluster["spec"][role][part] for part in pod} == pod


@each_cluster
def test_the_settings_reach_every_object(manifests, cluster):
    settings = "settings/kustomization.yaml"
    manifests.edit(settings, "newName: ensemble-dask", "newName: lab/outbreaks")
    manifests.edit(settings, "namespace: ensemble-dask", "namespace: lab")
    objects = operated(manifests.render(cluster, "job"))
    places = {item["metadata"].get("namespace", item["metadata"]["name"]) for item in objects}
    images = {pod["spec"]["containers"][0]["image"] for pod in templates(objects).values()}
    assert (places, images) == ({"lab"}, {"lab/outbreaks:local"})


def test_the_dockerfile_is_pinned_and_passes_hadolint():
    [base] = {text.split()[0] for instruction, text in instructions() if instruction == "FROM"}
    assert base.count(".") == 2
    lint = [program("hadolint"), "--failure-threshold=style", DEPLOY / "Dockerfile"]
    subprocess.run(lint, check=True)


def test_the_shell_scripts_pass_shellcheck():
    scripts = [DEPLOY / "hpc" / "job.sbatch", ROOT / ".ci" / "install-deploy-tools"]
    subprocess.run([program("shellcheck"), *scripts], check=True)
