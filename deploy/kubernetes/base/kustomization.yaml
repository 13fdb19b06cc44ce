# Pod multicast over an overlay, on any network: kubectl apply -k deploy/kubernetes/base
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: xpimd
resources:
  - namespace.yaml
  - service.yaml
  - daemonset.yaml
images:
  - name: xpimd
    newName: localhost/xpimd # where you pushed it
    newTag: 0.2.0
configMapGenerator:
  - name: xpimd
    files: [xpimd.yaml]
generatorOptions:
  disableNameSuffixHash: true # so that a change is reloaded, and restarts nothing
