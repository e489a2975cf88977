{{- /*
`slicemap release` has to answer at an instance's own address, and only once that instance has gone. So it runs
after the deletion, and the Services and ConfigMaps are made again for it. One Job cleans up after a whole shard.
*/}}
{{- if ne (toString .Values.releaseOnUninstall) "false" }}
{{- include "slicemap.appconfig" (dict "root" $ "hook" "1") }}
{{- include "slicemap.networkPolicy" (dict "root" $ "hook" "1") }}
{{- range $instance := include "slicemap.instances" . | fromJsonArray }}
{{- if not .partner }}
{{- include "slicemap.appenv" (dict "root" $ "instance" . "hook" "1") }}
{{- include "slicemap.services" (dict "root" $ "instance" . "hook" "1") }}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: ricxapp-{{ .name }}-release
  {{- include "slicemap.metadata" (dict "root" $ "hook" "2") | nindent 2 }}
spec:
  backoffLimit: 2  # an old pod may still hold the lease at the first try
  template:
    metadata:
      labels:
        app: ricxapp-{{ .name }}-release
        {{- include "slicemap.labels" $ | nindent 8 }}
      {{- with $.Values.podAnnotations }}
      annotations: {{ toJson . }}
      {{- end }}
    spec:
      restartPolicy: Never
      {{- include "slicemap.pod" (dict "root" $ "instance" .) | nindent 6 }}
          command: [slicemap, release]
{{- end }}
{{- end }}
{{- end }}
