# xpimd's configuration. Check it with: xpimd --check -c xpimd.yaml
# Apply it to a running daemon with: xpimctl reload
#
# Only the interfaces are needed. A setting that is commented out shows its default, unless it is
# called an example. docs/reference/configuration.md describes them all. Durations are written like
# 30s or 500ms.

# Where to route, by name or glob. The first entry that matches wins, and interfaces may appear and
# vanish at any time.
interfaces:
  - name: eth0
    #pim: full              # light: no Hellos; passive: only hosts are here, so no PIM
    #membership: true       # IGMP and MLD
    #proxy: false           # receive, without the two above: an uplink with only IGMP and MLD
    #dataplane: auto        # xdp, or tc
    #dr-priority: 1         # the highest on a link serves its hosts

  # An example: the pods of a Kubernetes node, each on a link of its own.
  #- name: "cali*"
  #  pim: passive
  #  fast-leave: true

# For every interface whose entry does not say otherwise. It takes all keys of an entry but name.
#interface-defaults:
#  hello-period: 30s
#  join-prune-period: 60s
#  querier: true
#  query-interval: 125s

# An example. By default it is an IPv4 address of lo, or else of any interface.
#router-id: 192.0.2.1

#log-level: info            # error, warning, info or debug

# An example: the members of this group may use xpimctl, as root may.
#control-group: adm

# An example: source-specific groups besides 232.0.0.0/8 and ff3x::/32.
#ssm-ranges: [239.232.0.0/16]

# Examples: serve hosts that join a source-specific group without a source.
#any-source-ranges: [232.0.7.0/24]
#ssm-map: [{group: 232.0.8.0/24, sources: [203.0.113.5]}]

# An example: forward a stream whether or not anyone has joined it.
#static-routes:
#  - {source: 198.51.100.7, group: 232.1.1.1, in: eth0, out: ["cali*"]}

# Source discovery for any-source groups. docs/reference/pfm.md says how many sources the rate
# carries.
#pfm:
#  enabled: true
#  max-message-rate: 600
#  min-message-gap: 20ms

# An example: a tunnel to each of these nodes, where the network has no multicast.
# docs/guides/overlay.md describes it.
#overlay:
#  peers: [192.0.2.1, 192.0.2.2, nodes.example.net]
#  udp-port: 8473

# An example: stand as the BSR and as an RP. Learning RPs from a BSR needs no settings.
# docs/reference/rp.md describes it.
#bsr:
#  candidates: [192.0.2.1]
#  candidate-rps: [{address: 192.0.2.1, groups: [239.0.0.0/8]}]

#limits:
#  interfaces: 1024
#  routes: 250000
#  local-flows: 65536       # routes that data from attached sources may create
#  memberships: 1000000     # groups plus sources, on all interfaces
