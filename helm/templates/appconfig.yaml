{{- $descriptor := dict "name" .Values.name "version" .Chart.AppVersion "messaging" (.Files.Get "messaging.json" | fromJson) }}
{{- if not .Values.config }}
  {{- $_ := set $descriptor "controls" .Values.controls }}
{{- end }}
# One for all instances, so that they split the same network.
apiVersion: v1
kind: ConfigMap
metadata:
  name: configmap-ricxapp-{{ .Values.name }}-appconfig
  namespace: {{ include "slicemap.namespace" . }}
  labels:
    {{- include "slicemap.labels" . | nindent 4 }}
data:
  config-file.json: {{ toJson $descriptor | quote }}
  {{- with .Values.config }}
  slicemap.yaml: {{ quote . }}
  {{- end }}
