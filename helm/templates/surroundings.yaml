{{- include "slicemap.appconfig" (dict "root" $) }}
{{- include "slicemap.networkPolicy" (dict "root" $) }}
{{- range include "slicemap.instances" . | fromJsonArray }}
{{- include "slicemap.appenv" (dict "root" $ "instance" .) }}
{{- include "slicemap.services" (dict "root" $ "instance" .) }}
{{- end }}
