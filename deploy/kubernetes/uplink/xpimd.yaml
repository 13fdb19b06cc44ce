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
  # The uplink, on the nodes that have one. For a network without PIM: {name: eth1, proxy: receive}
  # The pods' streams then stay inside. To send some out: proxy: true, allow: [239.1.0.0/16]
  - {name: eth1, pim: full, dr-priority: 0, membership: false, querier: false, max-flows: auto}
  # The node's own links, for host-network pods alone. Nothing is sent on them.
  - {name: "e[nt]*", host-only: true}
  - {name: "bond*", host-only: true}

overlay:
  peers: [xpimd.xpimd.svc] # SERVICE.NAMESPACE.svc
  gateway: true

metrics:
  address: "::"
  port: 9473
