// The slice map as a RAN function of OCUDU's E2 agent.
#include "lib/e2/e2sm/e2sm_kpm/e2sm_kpm_asn1_packer.h"
#include "ocudu/e2/e2_agent_dependencies.h"
#include "ocudu/e2/e2_node_component_config_provider.h"
#include "ocudu/support/async/async_no_op_task.h"
#include "slicemap_adapter.h"
#include "slicemap_cells.h"
#include "slicemap_reports.h"

namespace slicemap::adapter {
namespace {

using namespace ocudu;
using asn1::e2ap::cause_ric_request_e;

asn1::unbounded_octstring<true> octets(const uint8_t* bytes, size_t size) {
  asn1::unbounded_octstring<true> string;
  if (string.resize(size)) std::copy(bytes, bytes + size, string.begin());
  return string;
}

cause_ric_request_e cause_of(slicemap_reason reason) {
  switch (reason) {
    case SLICEMAP_STALE_EPOCH:
    case SLICEMAP_NO_SUCH_MAP: return cause_ric_request_e::ctrl_failed_to_execute;
    case SLICEMAP_UNSUPPORTED: return cause_ric_request_e::action_not_supported;
    case SLICEMAP_BUSY: return cause_ric_request_e::sys_not_ready;
    default: return cause_ric_request_e::ctrl_msg_invalid;
  }
}

// The agent's request and response types have no room for our bytes. So a control is taken where the agent
// would unpack it, and its outcome waits here: the agent handles one control at a time.
class MapHandler final : public e2sm_handler {
 public:
  e2sm_ric_control_request handle_packed_ric_control_request(
      const asn1::e2ap::ric_ctrl_request_s& given) override {
    std::vector<uint8_t> header(given->ric_ctrl_hdr.begin(), given->ric_ctrl_hdr.end());
    std::vector<uint8_t> message(given->ric_ctrl_msg.begin(), given->ric_ctrl_msg.end());
    reason_ = slicemap_control(du().node.get(), header.data(), header.size(), message.data(), message.size(),
                               &outcome_);
    e2sm_ric_control_request request{};
    request.ric_ctrl_ack_request_present = request.ric_ctrl_ack_request =
        !given->ric_ctrl_ack_request_present ||
        given->ric_ctrl_ack_request == asn1::e2ap::ric_ctrl_ack_request_e::ack;
    return request;
  }

  e2_ric_control_response pack_ric_control_response(const e2sm_ric_control_response&) override {
    e2_ric_control_response response{};
    response.success = reason_ == SLICEMAP_ACCEPTED;
    response.failure->cause.set_ric_request() = cause_of(reason_);
    response.ack->ric_ctrl_outcome_present = true;  // the agent reads a failure's outcome from here too
    response.ack->ric_ctrl_outcome = octets(outcome_.bytes, outcome_.size);
    return response;
  }

  asn1::unbounded_octstring<true> pack_ran_function_description() override {
    size_t size = 0;
    const uint8_t* bytes = slicemap_definition(du().node.get(), &size);
    return octets(bytes, size);
  }

  // The function has no subscriptions.
  e2sm_action_definition handle_packed_e2sm_action_definition(const byte_buffer&) override {
    return {UNKNOWN_SM, {}};
  }
  e2sm_event_trigger_definition handle_packed_event_trigger_definition(const byte_buffer&) override {
    return {e2sm_event_trigger_definition::UNKNOWN, 0};
  }

 private:
  slicemap_reason reason_ = SLICEMAP_BUSY;
  slicemap_outcome outcome_{};
};

// Lets every control through to its answer.
class MapFunction final : public e2sm_interface, e2sm_control_service {
 public:
  explicit MapFunction(e2sm_handler& handler) : handler_(handler) {}

  e2sm_handler& get_e2sm_packer() override { return handler_; }
  bool action_supported(const asn1::e2ap::ric_action_to_be_setup_item_s&) override { return false; }
  std::unique_ptr<e2sm_report_service> get_e2sm_report_service(const byte_buffer&) override {
    return nullptr;
  }
  bool add_e2sm_control_service(std::unique_ptr<e2sm_control_service>) override { return false; }
  e2sm_control_service* get_e2sm_control_service(const e2sm_ric_control_request&) override { return this; }

 private:
  uint32_t get_style_type() override { return 0; }
  asn1::e2sm::ran_function_definition_ctrl_item_s get_control_style_definition() override { return {}; }
  bool add_e2sm_rc_control_action_executor(std::unique_ptr<e2sm_control_action_executor>) override {
    return false;
  }
  bool control_request_supported(const e2sm_ric_control_request&) override { return true; }
  async_task<e2sm_ric_control_response> execute_control_request(const e2sm_ric_control_request&) override {
    return launch_no_op_task(e2sm_ric_control_response{});
  }

  e2sm_handler& handler_;
};

}  // namespace

void extend_agent(e2_agent_dependencies& agent) {
  if (!du().node) return;
  for (e2sm_module& module : agent.e2sm_modules) {
    if (module.oid == e2sm_kpm_asn1_packer::oid)
      module.e2sm_iface = with_slice_reports(std::move(module.e2sm_iface));
  }
  auto handler = std::make_unique<MapHandler>();
  auto function = std::make_unique<MapFunction>(*handler);
  agent.e2sm_modules.push_back({kRanFunctionId, kOid, std::move(handler), std::move(function)});
}

}  // namespace slicemap::adapter
