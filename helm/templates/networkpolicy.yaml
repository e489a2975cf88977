{{- with .Values.networkPolicy }}
{{- if .enabled }}
{{- $platform := dict "namespaceSelector" (dict "matchLabels" (dict "kubernetes.io/metadata.name" .platformNamespace)) }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: ricxapp-{{ $.Values.name }}
  namespace: {{ include "slicemap.namespace" $ }}
  labels:
    {{- include "slicemap.labels" $ | nindent 4 }}
spec:
  podSelector:
    matchLabels:
      {{- include "slicemap.selector" $ | nindent 6 }}
  policyTypes: [Ingress, Egress]
  ingress:
    - from: [{{ toJson $platform }}]
      ports: [{port: http}, {port: rmrdata}, {port: rmrroute}]
    {{- /* An empty `from` would admit everyone. */}}
    {{- with .httpFrom }}
    - from: {{ toJson . }}
      ports: [{port: http}]
    {{- end }}
  egress:
    - to: [{{ toJson $platform }}]
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
    {{- range .extraEgress }}
    - {{ toJson . }}
    {{- end }}
{{- end }}
{{- end }}
