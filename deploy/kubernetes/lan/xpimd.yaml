interface-defaults:
  pim: passive
  dataplane: tc # XDP is left to the CNI
  max-memberships: 16384 # so that no pod takes the room of the others
  max-flows: 4096
  # ttl-override: [239.255.0.1/32] # groups to carry although they are sent with a TTL of 1

interfaces:
  - cni0 # Flannel, and the bridge plugin
  - cbr0 # kubenet
  - kube-bridge # kube-router
  - "cali*" # Calico
  - "lxc????????????" # Cilium
  - "eni???????????" # Amazon VPC
  - "azv*" # Azure
  - "gke*" # GKE
  - "veth*" # the ptp plugin. A bridge's ports are left to their bridge.
  # The LAN. A router that is there already stays its DR and its querier.
  - &lan {name: "e[nt]*", pim: full, dr-priority: 0, querier: false, triggered-hello-delay: 1s,
          max-flows: auto}
  - {<<: *lan, name: "bond*"}

metrics:
  address: "::"
  port: 9473
