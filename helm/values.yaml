# docs/how-to/deploy.md describes these values. All objects go into ricxapp, the RIC's namespace for xApps.

# The name that the platform routes by. Shards add -0, -1, ..., and a standby adds -standby.
name: slicemap

# The interference clusters are split over this many instances.
shards: 1
# Run a second instance for each shard, which takes over when the first one's lease ends.
standby: false
# A stop ends within 3 s, and leaves a large network's subscriptions to the next start. With a time-out
# it goes on deleting them for that long, which makes an upgrade slow.
# stopTimeoutSeconds: 300
# After `helm uninstall`, run `slicemap release` for each shard.
releaseOnUninstall: true

image:
  repository: example.com/slicemap   # no image is published: build the Dockerfile and push it
  tag: ""                            # default: the chart's appVersion
  pullPolicy: IfNotPresent
  pullSecrets: []                    # names of Secrets

# The network, in one of two forms. Pods reload either when it changes, with no restart.
# 1. The text of a configuration file: --set-file config=my-network.yaml. It wins over `controls`.
config: ""
# 2. The same settings as values, checked by the schema. Quote every mcc, mnc, sd and nci.
controls:
  plmn: {mcc: "001", mnc: "01"}
  carriers:
    - {name: n78, bandwidth_mhz: 100, spacing_khz: 30, tdd: DDDSU}
  slices:
    - {name: embb, sst: 1, numerology: 1}
  cells:
    - {name: north, nci: "0x00066c000", carrier: n78}

# The platform's Services. Set one to null where the RIC lacks it.
ric:
  submgr: http://service-ricplt-submgr-http.ricplt:8088
  e2mgr: http://service-ricplt-e2mgr-http.ricplt:3800
  appmgr: http://service-ricplt-appmgr-http.ricplt:8080
  a1: http://service-ricplt-a1mediator-http.ricplt:10000
  alarms: service-ricplt-alarmmanager-rmr.ricplt:4560
  alarms_api: http://service-ricplt-alarmmanager-http.ricplt:8080
# Redis, unless the platform's ConfigMap dbaas-appconfig says otherwise.
dbaas:
  host: service-ricplt-dbaas-tcp.ricplt
  port: 6379
  password: {secret: "", key: password}         # the Secret that holds Redis's password, and its key there
  sentinelPassword: {secret: "", key: password} # the same for Sentinel, if it has a password of its own
  tls: {secret: "", clientCertificate: false}   # a Secret with ca.crt and, for a client certificate, tls.crt and tls.key

rmr: auto   # the RMR transport: auto, builtin or librmr
env: {}     # more environment variables, by name

# The control loop runs on one core. There is no CPU limit, since throttling stalls it for tens of milliseconds.
resources:
  requests: {cpu: "1", memory: 512Mi}
  limits: {memory: 1Gi}

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  seccompProfile: {type: RuntimeDefault}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}

prometheus:
  scrape: true   # annotate the pods for Prometheus

networkPolicy:
  enabled: false
  platformNamespace: ricplt   # may reach every port, and is all that the pods may reach besides DNS
  httpFrom: []                # more peers that may reach the HTTP port, such as Prometheus
  extraEgress: []             # more egress rules

podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}   # default: keep a shard's two instances on different nodes if possible
