name: slicemap
shards: 1
standby: false
stopTimeoutSeconds: 300
image:
  repository: example.com/slicemap
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []
config: ""
controls:
  plmn: {mcc: "001", mnc: "01"}
  carriers:
    - {name: n78, bandwidth_mhz: 100, spacing_khz: 30, tdd: DDDSU}
  slices:
    - {name: embb, sst: 1, numerology: 1}
  cells:
    - {name: north, nci: "0x00066c000", carrier: n78}
ric:
  submgr: http://service-ricplt-submgr-http.ricplt:8088
  e2mgr: http://service-ricplt-e2mgr-http.ricplt:3800
  appmgr: http://service-ricplt-appmgr-http.ricplt:8080
  a1: http://service-ricplt-a1mediator-http.ricplt:10000
  alarms: service-ricplt-alarmmanager-rmr.ricplt:4560
  alarms_api: http://service-ricplt-alarmmanager-http.ricplt:8080
dbaas:
  host: service-ricplt-dbaas-tcp.ricplt
  port: 6379
  password: {secret: "", key: password}
  tls: {secret: "", clientCertificate: false}
rmr: auto
env: {}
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
  scrape: true
networkPolicy:
  enabled: false
  platformNamespace: ricplt
  httpFrom: []
  extraEgress: []
podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
