"""A process that uses librmr as the platform does, with librmr's own routing and no code of ours.

It answers each control request by route, with a trace area, and each health check by return-to-sender.
A message of type 1 holds an address and a route table, which it pushes there as a blocking call.
"""

import ctypes
import sys

from ricxappframe.rmr import rmr

context = rmr.rmr_init(sys.argv[1].encode(), 2048, 0)
rmr.rmr_c_lib.rmr_init_trace(ctypes.c_void_p(context), 200)
print("listening", flush=True)
while True:
    buffer = rmr.rmr_rcv_msg(context, None)
    mtype, sub_id = buffer.contents.mtype, buffer.contents.sub_id
    payload = ctypes.string_at(buffer.contents.payload, buffer.contents.len)
    if mtype == 12040:
        meid = rmr.rmr_get_meid(buffer)
        answer = rmr.rmr_alloc_msg(
            context, len(payload) + 1, payload[::-1], mtype=12041, meid=meid, sub_id=sub_id
        )
        while (answer := rmr.rmr_send_msg(context, answer)).contents.state == rmr.RMR_ERR_RETRY:
            pass
        rmr.rmr_free_msg(answer)
    elif mtype == 100:
        buffer = rmr.rmr_rts_msg(context, buffer, b"OK\n", 101)
    elif mtype == 1:
        address, table = payload.split(b" ", 1)
        call = rmr.rmr_alloc_msg(context, len(table), table, gen_transaction_id=True, mtype=20)
        answer = rmr.rmr_wh_call(context, rmr.rmr_wh_open(context, address), call, 7, 20_000)
        buffer = rmr.rmr_rts_msg(context, buffer, rmr.get_payload(answer) if answer else b"none", 2)
    rmr.rmr_free_msg(buffer)
