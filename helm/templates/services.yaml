{{- $ports := (.Files.Get "messaging.json" | fromJson).ports }}
{{- range $instance := include "slicemap.instances" . | fromJsonArray }}
{{- range $kind := list "http" "rmr" }}
---
apiVersion: v1
kind: Service
metadata:
  name: service-ricxapp-{{ $instance.name }}-{{ $kind }}
  namespace: {{ include "slicemap.namespace" $ }}
  labels:
    app: ricxapp-{{ $instance.name }}
    {{- include "slicemap.labels" $ | nindent 4 }}
spec:
  type: ClusterIP
  # The route manager calls right after registration and soon gives up, maybe before a probe has run.
  publishNotReadyAddresses: true
  selector:
    app: ricxapp-{{ $instance.name }}
    release: {{ $.Release.Name | quote }}
  ports:
    {{- range $ports }}
    {{- if hasPrefix $kind .name }}
    - {name: {{ .name }}, port: {{ .port }}, targetPort: {{ .name }}, protocol: TCP}
    {{- end }}
    {{- end }}
{{- end }}
{{- end }}
