/* The slice map and the reports by slice, as two RAN functions of FlexRIC's agent. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "plugin.h"
#include "reports.h"
#include "sm/sm_agent.h"

/* FlexRIC's own are 2, 3 and 142 to 148. */
static uint16_t map_id(void) { return 150; }
static uint16_t reports_id(void) { return 151; }
static uint16_t revision(void) { return 1; }
static const char* map_name(void) { return "SLICEMAP-E2SM-MAP"; }
static const char* map_oid(void) { return SLICEMAP_OID; }
static const char* reports_name(void) { return SLICEMAP_OAI_KPM_NAME; }
static const char* reports_oid(void) { return SLICEMAP_OAI_KPM_OID; }

/* The agent frees what it is given. */
static uint8_t* copy_of(const uint8_t* bytes, size_t size) {
  uint8_t* copy = malloc(size);
  return copy ? memcpy(copy, bytes, size) : NULL;
}

static sm_e2_setup_data_t define_map(const sm_agent_t* function) {
  size_t size;
  const uint8_t* bytes = slicemap_definition(slicemap_oai_node(), &size);
  return (sm_e2_setup_data_t){copy_of(bytes, size), size};
}

static sm_e2_setup_data_t define_reports(const sm_agent_t* function) {
  const slicemap_oai_bytes definition = slicemap_oai_kpm_definition();
  return (sm_e2_setup_data_t){definition.bytes, definition.size};
}

/* The agent can only acknowledge, so a refusal travels in the outcome. */
static sm_ctrl_out_data_t control(const sm_agent_t* function, const sm_ctrl_req_data_t* request) {
  slicemap_outcome outcome;
  slicemap_control(slicemap_oai_node(), request->ctrl_hdr, request->len_hdr, request->ctrl_msg,
                   request->len_msg, &outcome);
  uint8_t* bytes = copy_of(outcome.bytes, outcome.size);
  return (sm_ctrl_out_data_t){bytes, bytes ? outcome.size : 0};
}

/* Nor can it refuse a subscription. One that cannot be served is taken, and gets no report. */
static sm_ag_if_ans_subs_t subscribe(const sm_agent_t* function, const sm_subs_data_t* request) {
  const char* why = "the slice map has no reports";
  slicemap_oai_subscription* subscription = NULL;
  if (function->info.id == reports_id) {
    subscription = slicemap_oai_subscribe(slicemap_cell_at(slicemap_oai_node(), 0), slicemap_oai_config(),
                                          request->event_trigger, request->len_et, request->action_def,
                                          request->len_ad, &why);
  }
  if (!subscription) printf("[slicemap] A subscription will get no reports: %s.\n", why);
  sm_ag_if_ans_subs_t answer = {.type = PERIODIC_SUBSCRIPTION_FLRC};
  answer.per.t.ms = SLICEMAP_OAI_POLL_MS;
  answer.per.t.act_def = subscription;
  return answer;
}

static exp_ind_data_t report(const sm_agent_t* function, void* subscription) {
  slicemap_oai_bytes header, message;
  if (!subscription || !slicemap_oai_poll(subscription, &header, &message)) return (exp_ind_data_t){0};
  return (exp_ind_data_t){{header.bytes, header.size, message.bytes, message.size, NULL, 0}, true};
}

static void unsubscribe(sm_agent_t* function, void* subscription) { slicemap_oai_unsubscribe(subscription); }

/* The scheduler may outlive the agent, so all stays as it is. The library is never unloaded. */
static void release(sm_agent_t* function) {}

static sm_agent_t* complete(sm_agent_t* function) {
  slicemap_oai_node();
  function->proc.on_subscription = subscribe;
  function->proc.on_indication = report;
  function->proc.on_control = control;
  function->free_act_def = unsubscribe;
  function->free_sm = release;
  return function;
}

/* The agent looks for make_NAME_sm_agent in each libNAME_sm.so, and in what that links to. */

sm_agent_t* make_slicemap_sm_agent(sm_io_ag_ran_t unused) {
  static sm_agent_t function = {.proc.on_e2_setup = define_map,
                                .info = {map_name, map_id, revision, map_oid}};
  return complete(&function);
}

sm_agent_t* make_slicemap_reports_sm_agent(sm_io_ag_ran_t unused) {
  static sm_agent_t function = {.proc.on_e2_setup = define_reports,
                                .info = {reports_name, reports_id, revision, reports_oid}};
  return complete(&function);
}
