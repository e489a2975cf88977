{{- /* A lone instance gets none: it would keep its node from ever being drained. */}}
{{- range include "slicemap.instances" . | fromJsonArray }}
{{- if .partner }}
---
apiVersion: {{ semverCompare ">=1.21-0" $.Capabilities.KubeVersion.Version | ternary "policy/v1" "policy/v1beta1" }}
kind: PodDisruptionBudget
metadata:
  name: ricxapp-{{ .partner }}
  {{- include "slicemap.metadata" (dict "root" $) | nindent 2 }}
spec:
  minAvailable: 1
  selector:
    matchLabels:
      slicemap/shard: {{ quote .shard }}
      {{- include "slicemap.selector" $ | nindent 6 }}
{{- end }}
{{- end }}
