{{/*
What both an instance and its release Job need. Each takes {root}, an {instance} where it is one's own, and
{hook}: the weight at which Helm makes the object again after an uninstall has deleted it.
*/}}

{{- define "slicemap.metadata" -}}
namespace: {{ include "slicemap.namespace" . }}
labels:
  {{- with .instance }}
  app: ricxapp-{{ .name }}
  {{- end }}
  {{- include "slicemap.labels" .root | nindent 2 }}
{{- with .hook }}
annotations:
  helm.sh/hook: post-delete
  helm.sh/hook-weight: {{ quote . }}
  helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
  {{- /* What a failed hook has left must not keep the chart from being installed again. */}}
  meta.helm.sh/release-name: {{ $.root.Release.Name | quote }}
  meta.helm.sh/release-namespace: {{ $.root.Release.Namespace | quote }}
{{- end }}
{{- end }}

{{/* One for all instances, so that they split the same network. */}}
{{- define "slicemap.appconfig" -}}
{{- $values := .root.Values }}
{{- $descriptor := dict "name" $values.name "version" .root.Chart.AppVersion "messaging" (.root.Files.Get "messaging.json" | fromJson) }}
{{- if not $values.config }}
  {{- $_ := set $descriptor "controls" $values.controls }}
{{- end }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: configmap-ricxapp-{{ $values.name }}-appconfig
  {{- include "slicemap.metadata" . | nindent 2 }}
data:
  config-file.json: {{ toJson $descriptor | quote }}
  {{- with $values.config }}
  slicemap.yaml: {{ quote . }}
  {{- end }}
{{- end }}

{{- define "slicemap.appenv" }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: configmap-ricxapp-{{ .instance.name }}-appenv
  {{- include "slicemap.metadata" . | nindent 2 }}
data:
  {{- include "slicemap.environment" . | nindent 2 }}
{{- end }}

{{- define "slicemap.services" -}}
{{- range $kind := list "http" "rmr" }}
---
apiVersion: v1
kind: Service
metadata:
  name: service-ricxapp-{{ $.instance.name }}-{{ $kind }}
  {{- include "slicemap.metadata" $ | nindent 2 }}
spec:
  type: ClusterIP
  # The route manager calls right after registration and soon gives up, maybe before a probe has run.
  publishNotReadyAddresses: true
  selector:
    app: ricxapp-{{ $.instance.name }}{{ if $.hook }}-release{{ end }}
    release: {{ $.root.Release.Name | quote }}
  ports:
    {{- range ($.root.Files.Get "messaging.json" | fromJson).ports }}
    {{- if hasPrefix $kind .name }}
    - {name: {{ .name }}, port: {{ .port }}, targetPort: {{ .name }}, protocol: TCP}
    {{- end }}
    {{- end }}
{{- end }}
{{- end }}

{{- define "slicemap.networkPolicy" -}}
{{- with .root.Values.networkPolicy }}
{{- if .enabled }}
{{- $platform := dict "namespaceSelector" (dict "matchLabels" (dict "kubernetes.io/metadata.name" .platformNamespace)) }}
{{- $own := dict "podSelector" (dict "matchLabels" (include "slicemap.selector" $.root | fromYaml)) }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: ricxapp-{{ $.root.Values.name }}
  {{- include "slicemap.metadata" $ | nindent 2 }}
spec:
  podSelector: {{ toJson $own.podSelector }}
  policyTypes: [Ingress, Egress]
  ingress:
    - from: [{{ toJson $platform }}]
      ports: [{port: http}, {port: rmrdata}, {port: rmrroute}]
    {{- /* An empty `from` would admit everyone. A standby asks its partner whether it is ready. */}}
    {{- with concat .httpFrom (ternary (list $own) list $.root.Values.standby) }}
    - from: {{ toJson . }}
      ports: [{port: http}]
    {{- end }}
  egress:
    - to: [{{ toJson $platform }}]
    - ports: [{port: 53, protocol: UDP}, {port: 53, protocol: TCP}]
    {{- if $.root.Values.standby }}
    - {to: [{{ toJson $own }}], ports: [{port: http}]}
    {{- end }}
    {{- range .extraEgress }}
    - {{ toJson . }}
    {{- end }}
{{- end }}
{{- end }}
{{- end }}

{{/* A pod's spec, which ends amid its one container, for the caller to go on with. */}}
{{- define "slicemap.pod" -}}
{{- $instance := .instance }}
{{- with .root -}}
hostname: {{ quote $instance.name }}
automountServiceAccountToken: false
enableServiceLinks: false
securityContext: {{ toJson .Values.podSecurityContext }}
{{- with .Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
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
              {{- include "slicemap.selector" . | nindent 14 }}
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
containers:
  - name: slicemap
    image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
    imagePullPolicy: {{ .Values.image.pullPolicy }}
    envFrom:
      - configMapRef: {name: configmap-ricxapp-{{ $instance.name }}-appenv}
      - configMapRef: {name: dbaas-appconfig, optional: true}
    {{- $passwords := dict "SLICEMAP_RIC_SDL_PASSWORD" .Values.dbaas.password "SLICEMAP_RIC_SDL_SENTINEL_PASSWORD" .Values.dbaas.sentinelPassword }}
    {{- if or (.Values.dbaas.password).secret (.Values.dbaas.sentinelPassword).secret }}
    env:
      {{- range $variable, $source := $passwords }}
      {{- if ($source).secret }}
      - name: {{ $variable }}
        valueFrom:
          secretKeyRef: {name: {{ quote $source.secret }}, key: {{ $source.key | default "password" | quote }}}
      {{- end }}
      {{- end }}
    {{- end }}
    ports:
      {{- range (.Files.Get "messaging.json" | fromJson).ports }}
      - {name: {{ .name }}, containerPort: {{ .port }}, protocol: TCP}
      {{- end }}
    resources: {{ toJson .Values.resources }}
    securityContext: {{ toJson .Values.securityContext }}
    volumeMounts:
      # No subPath: Kubernetes never updates a file that is mounted with one.
      - {name: config, mountPath: /opt/ric/config, readOnly: true}
      - {name: tmp, mountPath: /tmp}
      {{- if (.Values.dbaas.tls).secret }}
      - {name: sdl-tls, mountPath: /opt/ric/sdl-tls, readOnly: true}
      {{- end }}
{{- end }}
{{- end }}
