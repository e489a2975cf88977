"""E2SM-KPM v2.00, v2.03 and v3, with later extensions skipped."""

from xapp.e2.kpm.actions import Action, decode_action, decode_trigger, encode_action, encode_trigger
from xapp.e2.kpm.definition import (
    OID_V2,
    OID_V3,
    SHORT_NAME,
    FunctionDefinition,
    ReportStyle,
    decode_definition,
    encode_definition,
)
from xapp.e2.kpm.header import Clock, Header, decode_header, encode_header
from xapp.e2.kpm.measurements import NO_LABEL, Column, Condition, Label, Measurement, Version, columns
from xapp.e2.kpm.report_encoder import ReportEncoder, encode_message, warm_up
from xapp.e2.kpm.reports import MessageDecoder, Report, UeReports, UeTable, decode_message

__all__ = [
    "NO_LABEL",
    "OID_V2",
    "OID_V3",
    "SHORT_NAME",
    "Action",
    "Clock",
    "Column",
    "Condition",
    "FunctionDefinition",
    "Header",
    "Label",
    "Measurement",
    "MessageDecoder",
    "Report",
    "ReportEncoder",
    "ReportStyle",
    "UeReports",
    "UeTable",
    "Version",
    "columns",
    "decode_action",
    "decode_definition",
    "decode_header",
    "decode_message",
    "decode_trigger",
    "encode_action",
    "encode_definition",
    "encode_header",
    "encode_message",
    "encode_trigger",
    "warm_up",
]
