{{/* appmgr builds each xApp's RMR address as service-ricxapp-NAME-rmr.ricxapp, so the namespace is no choice. */}}
{{- define "slicemap.namespace" -}}
ricxapp
{{- end }}

{{/* A JSON list of {name, shard}, one for each process. A standby also has its partner's name. */}}
{{- define "slicemap.instances" -}}
{{- $instances := list }}
{{- $shards := int .Values.shards }}
{{- range $shard := until $shards }}
  {{- $name := ternary $.Values.name (printf "%s-%d" $.Values.name $shard) (eq $shards 1) }}
  {{- $instances = append $instances (dict "name" $name "shard" (toString $shard)) }}
  {{- if $.Values.standby }}
    {{- $instances = append $instances (dict "name" (printf "%s-standby" $name) "shard" (toString $shard) "partner" $name) }}
  {{- end }}
{{- end }}
{{- toJson $instances }}
{{- end }}

{{/* What all pods of this release have in common. */}}
{{- define "slicemap.selector" -}}
app.kubernetes.io/name: slicemap
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "slicemap.labels" -}}
{{ include "slicemap.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
release: {{ .Release.Name | quote }}
{{- end }}

{{/* One instance's environment. Takes {root, instance}. */}}
{{- define "slicemap.environment" -}}
{{- $values := .root.Values }}
{{- $namespace := include "slicemap.namespace" . }}
{{- $environment := dict
  "XAPP_DESCRIPTOR_PATH" "/opt/ric/config"
  "RMR_RTG_SVC" "4561"
  "RMR_SRC_ID" (printf "service-ricxapp-%s-rmr.%s" .instance.name $namespace)
  "DBAAS_SERVICE_HOST" $values.dbaas.host
  "DBAAS_SERVICE_PORT" (toString $values.dbaas.port)
  "SLICEMAP_INSTANCE_NAME" .instance.name
  "SLICEMAP_INSTANCE_HOST" (printf "service-ricxapp-%s-http.%s" .instance.name $namespace)
  "SLICEMAP_INSTANCE_RMR_HOST" (printf "service-ricxapp-%s-rmr.%s" .instance.name $namespace)
  "SLICEMAP_INSTANCE_BIND" "0.0.0.0"
  "SLICEMAP_INSTANCE_HTTP_PORT" "8080"
  "SLICEMAP_INSTANCE_RMR_PORT" "4560"
  "SLICEMAP_INSTANCE_ROUTE_PORT" "4561"
  "SLICEMAP_INSTANCE_RMR" $values.rmr
  "SLICEMAP_INSTANCE_NETWORK" $values.name
  "SLICEMAP_INSTANCE_SHARD" .instance.shard
  "SLICEMAP_INSTANCE_SHARDS" (toString $values.shards)
  "SLICEMAP_INSTANCE_FAILOVER" (toString (or $values.standby (gt (int $values.shards) 1)))
}}
{{- with $values.stopTimeoutSeconds }}
  {{- $_ := set $environment "SLICEMAP_INSTANCE_STOP_TIMEOUT_S" (toString (int .)) }}
{{- end }}
{{- range $key, $address := $values.ric }}
  {{- $_ := set $environment (printf "SLICEMAP_RIC_%s" (upper $key)) (ternary (int64 $address) $address (kindIs "float64" $address) | toString) }}
{{- end }}
{{- with $values.dbaas.tls }}
  {{- if .secret }}
    {{- $_ := set $environment "SLICEMAP_RIC_SDL_TLS" "true" }}
    {{- $_ := set $environment "SLICEMAP_RIC_SDL_CA" "/opt/ric/sdl-tls/ca.crt" }}
    {{- if .clientCertificate }}
      {{- $_ := set $environment "SLICEMAP_RIC_SDL_CERTIFICATE" "/opt/ric/sdl-tls/tls.crt" }}
      {{- $_ := set $environment "SLICEMAP_RIC_SDL_KEY" "/opt/ric/sdl-tls/tls.key" }}
    {{- end }}
  {{- end }}
{{- end }}
{{- if $values.config }}
  {{- $_ := set $environment "CONFIG_FILE" "/opt/ric/config/slicemap.yaml" }}
{{- end }}
{{- toYaml (mergeOverwrite $environment $values.env) }}
{{- end }}
