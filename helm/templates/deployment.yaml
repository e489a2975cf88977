{{- range $instance := include "slicemap.instances" . | fromJsonArray }}
{{- with $ }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: ricxapp-{{ $instance.name }}
  {{- include "slicemap.metadata" (dict "root" . "instance" $instance) | nindent 2 }}
spec:
  # The platform routes to a name, so two pods behind one would each get a part of its messages.
  replicas: 1
  strategy:
    type: Recreate
  selector:
    matchLabels:
      app: ricxapp-{{ $instance.name }}
      release: {{ .Release.Name | quote }}
  template:
    metadata:
      labels:
        app: ricxapp-{{ $instance.name }}
        slicemap/shard: {{ quote $instance.shard }}
        {{- include "slicemap.labels" . | nindent 8 }}
      annotations:
        {{- /* A new environment needs a new pod. New settings do not: the xApp reloads them. */}}
        {{- $environment := include "slicemap.environment" (dict "root" . "instance" $instance) }}
        {{- $annotations := dict "checksum/appenv" (sha256sum $environment) }}
        {{- if .Values.prometheus.scrape }}
          {{- $_ := merge $annotations (dict "prometheus.io/scrape" "true" "prometheus.io/port" "8080" "prometheus.io/path" "/ric/v1/metrics") }}
        {{- end }}
        {{- toYaml (mergeOverwrite $annotations .Values.podAnnotations) | nindent 8 }}
    spec:
      {{- $stop := .Values.stopTimeoutSeconds | default 3 | int }}
      {{- /* The longest that a standby waits for its partner to stop, be pulled and start. */}}
      {{- $turn := ternary (add $stop 120) 0 (hasKey $instance "partner") }}
      terminationGracePeriodSeconds: {{ add $turn $stop 5 }}
      {{- include "slicemap.pod" (dict "root" . "instance" $instance) | nindent 6 }}
          command: [slicemap, run]
          {{- with $instance.partner }}
          lifecycle:
            preStop:
              exec:
                command: [python, -m, xapp.service.turn, "http://service-ricxapp-{{ . }}-http.{{ include "slicemap.namespace" $ }}:8080", "{{ sub $turn 5 }}"]
          {{- end }}
          # Time enough to compile the kernels, should the image's not suit a changed environment.
          startupProbe:
            httpGet: {path: /ric/v1/health/alive, port: http}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 150
          livenessProbe:
            httpGet: {path: /ric/v1/health/alive, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 3
          readinessProbe:
            httpGet: {path: /ric/v1/health/ready, port: http}
            periodSeconds: 5
            timeoutSeconds: 3
{{- end }}
{{- end }}
