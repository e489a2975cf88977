{{- range include "slicemap.instances" . | fromJsonArray }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: configmap-ricxapp-{{ .name }}-appenv
  namespace: {{ include "slicemap.namespace" $ }}
  labels:
    {{- include "slicemap.labels" $ | nindent 4 }}
data:
  {{- include "slicemap.environment" (dict "root" $ "instance" .) | nindent 2 }}
{{- end }}
