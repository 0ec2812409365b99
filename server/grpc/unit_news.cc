#include "server/grpc/unit_news.h"

namespace diskfarm::server {

void UnitNews::Add(uint32_t lun, engine::UnitEvent event) {
  NetChange& change = by_lun_[lun];
  switch (event) {
    case engine::UnitEvent::kAdded:
      change.added = true;
      break;
    case engine::UnitEvent::kResized:
      change.resized = !change.added;  // The client has yet to ask a new unit for its size.
      break;
    case engine::UnitEvent::kRemoved:
      if (change.added && !change.removed) {
        by_lun_.erase(lun);  // It came and went unseen.
      } else {
        change = {.removed = true};
      }
      break;
  }
}

void UnitNews::MoveTo(v1::AttachResponse& response) {
  for (const auto& [lun, change] : by_lun_) {
    if (change.removed) AddUnitChange(lun, v1::UNIT_EVENT_REMOVED, response);
    if (change.added) AddUnitChange(lun, v1::UNIT_EVENT_ADDED, response);
    if (change.resized) AddUnitChange(lun, v1::UNIT_EVENT_RESIZED, response);
  }
  by_lun_.clear();
}

void AddUnitChange(uint32_t lun, v1::UnitEvent event, v1::AttachResponse& response) {
  v1::UnitChange& change = *response.add_units();
  change.set_lun(lun);
  change.set_event(event);
}

}  // namespace diskfarm::server
