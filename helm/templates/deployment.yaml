{{- range $instance := include "slicemap.instances" . | fromJsonArray }}
{{- with $ }}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: ricxapp-{{ $instance.name }}
  namespace: {{ include "slicemap.namespace" . }}
  labels:
    app: ricxapp-{{ $instance.name }}
    {{- include "slicemap.labels" . | nindent 4 }}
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
      hostname: {{ quote $instance.name }}
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: {{ add (.Values.stopTimeoutSeconds | default 25) 5 }}
      securityContext: {{ toJson .Values.podSecurityContext }}
      {{- with .Values.image.pullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - name: {{ quote . }}
        {{- end }}
      {{- end }}
      containers:
        - name: slicemap
          image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          command: [slicemap, run]
          envFrom:
            - configMapRef: {name: configmap-ricxapp-{{ $instance.name }}-appenv}
            - configMapRef: {name: dbaas-appconfig, optional: true}
          {{- if (.Values.dbaas.password).secret }}
          env:
            - name: SLICEMAP_RIC_SDL_PASSWORD
              valueFrom:
                secretKeyRef: {name: {{ quote .Values.dbaas.password.secret }}, key: {{ quote .Values.dbaas.password.key }}}
          {{- end }}
          ports:
            {{- range (.Files.Get "messaging.json" | fromJson).ports }}
            - {name: {{ .name }}, containerPort: {{ .port }}, protocol: TCP}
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
          resources: {{ toJson .Values.resources }}
          securityContext: {{ toJson .Values.securityContext }}
          volumeMounts:
            # No subPath: Kubernetes never updates a file that is mounted with one.
            - {name: config, mountPath: /opt/ric/config, readOnly: true}
            - {name: tmp, mountPath: /tmp}
            {{- if (.Values.dbaas.tls).secret }}
            - {name: sdl-tls, mountPath: /opt/ric/sdl-tls, readOnly: true}
            {{- end }}
      volumes:
        - name: config
          configMap: {name: configmap-ricxapp-{{ .Values.name }}-appconfig}
        - name: tmp
          emptyDir: {sizeLimit: 256Mi}
        {{- with (.Values.dbaas.tls).secret }}
        - name: sdl-tls
          secret: {secretName: {{ quote . }}}
        {{- end }}
      {{- with .Values.nodeSelector }}
      nodeSelector: {{ toJson . }}
      {{- end }}
      {{- with .Values.tolerations }}
      tolerations: {{ toJson . }}
      {{- end }}
      {{- if .Values.affinity }}
      affinity: {{ toJson .Values.affinity }}
      {{- else if .Values.standby }}
      affinity:
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels:
                    slicemap/shard: {{ quote $instance.shard }}
                    {{- include "slicemap.selector" . | nindent 20 }}
      {{- end }}
{{- end }}
{{- end }}
