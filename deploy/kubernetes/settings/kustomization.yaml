# What a site changes. Every other kustomization here includes this one.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
namespace: ensemble-dask
images:
  - name: ensemble-dask
    newName: ensemble-dask
    newTag: local
# To keep the stores in a bucket instead of a volume, write [../object-storage].
components: []
