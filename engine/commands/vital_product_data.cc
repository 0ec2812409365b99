// Vital product data: SPC-4, 7.8 and SBC-3, 6.5. Offsets count from the start of the page.
#include "absl/strings/escaping.h"
#include "absl/strings/str_format.h"
#include "engine/commands/handlers.h"

namespace diskfarm::engine {
namespace {

constexpr uint8_t kCompareAndWriteOpcode = 0x89;
constexpr uint8_t kWriteAtomicOpcode = 0x9C;
constexpr size_t kHeaderBytes = 4;
constexpr size_t kLongPageBytes = 64;
constexpr uint32_t kOptimalTransferBytes = 1 << 20;

// Byte 0 of a designator is its protocol and code set; byte 1 its association and type.
void AddDesignator(Bytes& page, uint8_t coding, uint8_t kind, ByteView value) {
  Append(page, {coding, kind, 0, static_cast<uint8_t>(value.size())});
  Append(page, value);
}

Bytes Big(size_t width, uint64_t value) {
  Bytes bytes;
  AppendBig(bytes, width, value);
  return bytes;
}

// A SCSI name string, which ends in a null and is padded with more to a multiple of four bytes.
Bytes NameString(const std::string& digits) {
  std::string text = "naa." + digits;
  text.resize((text.size() + 4) / 4 * 4);
  return ToBytes(AsBytes(text));
}

// Many hosts trust no NAA name that is locally assigned. So a unit without a registered one also
// has the designators that need no company's id.
void AddUnitNames(const Identity& identity, Bytes& page) {
  constexpr uint8_t kLocallyAssigned = 3;
  constexpr size_t kMostSerialBytes = 96;  // Tools ask for only 252 bytes of the page.
  const Bytes name = identity.naa_name();
  if (!name.empty()) AddDesignator(page, 0x01, 0x03, name);
  if (!name.empty() && name[0] >> 4 != kLocallyAssigned) return;
  // Linux copies this one into its `wwid`, unless a longer one has come before. It has small
  // letters and no null, where SPC asks otherwise, so that it reads as the NAA name alone would.
  if (!name.empty())
    AddDesignator(page, 0x03, 0x08, AsBytes("naa." + absl::BytesToHexString(AsText(name))));
  std::string vendor = identity.vendor();
  vendor.resize(GivenIdentity::kVendorBytes, ' ');
  AddDesignator(page, 0x02, 0x01, AsBytes(vendor + identity.serial().substr(0, kMostSerialBytes)));
}

void AddIdentification(const Context& context, Bytes& page) {
  const Identity& identity = context.device().identity;
  const uint16_t port = context.nexus().port;
  AddUnitNames(identity, page);
  if (context.profile().port_designators) {  // As a SAS drive names its ports and itself.
    AddDesignator(page, 0x61, 0x93, Big(8, identity.PortName(port)));
    AddDesignator(page, 0x61, 0x94, Big(4, port));
    AddDesignator(page, 0x61, 0xA3, Big(8, identity.DeviceName()));
    AddDesignator(page, 0x03, 0x28, NameString(absl::StrFormat("%016X", identity.DeviceName())));
  } else if (ReportsPortGroups(context.device())) {
    AddDesignator(page, 0x01, 0x14, Big(4, port));
    AddDesignator(page, 0x01, 0x15, Big(4, context.device().ports.GroupOf(port)));
  }
}

void AddPorts(const Device& device, Bytes& page) {
  for (size_t id = 1; id <= device.ports.port_count(); ++id) {
    Bytes names;
    if (device.profile().port_designators)
      AddDesignator(names, 0x61, 0x93, Big(8, device.identity.PortName(id)));
    AppendBig(page, 4, id);
    AppendBig(page, 8, names.size());  // There is no TransportID before them.
    Append(page, names);
  }
}

void AddBlockLimits(const Context& context, Bytes& page) {
  const uint32_t block_size = context.device().block_size();
  const uint32_t max_transfer = context.transport().max_transfer_bytes / block_size;
  const uint32_t physical = 1U << context.device().physical_exponent();
  page.resize(kLongPageBytes);
  const OpcodeSet& opcodes = context.profile().opcodes;
  if (opcodes.Has(kCompareAndWriteOpcode))
    page[5] = std::min(kMaxCompareAndWriteBlocks, max_transfer / 2);
  StoreBig(page, 6, 2, physical);
  StoreBig(page, 8, 4, max_transfer);
  StoreBig(page, 12, 4, kOptimalTransferBytes / block_size / physical * uint64_t{physical});
  if (IsThin(context.profile())) {
    StoreBig(page, 20, 4, UINT32_MAX);  // No limit to the blocks of an UNMAP, nor of a WRITE SAME.
    StoreBig(page, 24, 4, kMaxUnmapDescriptors);
    StoreBig(page, 28, 4, physical);
  }
  if (opcodes.Has(kWriteAtomicOpcode))  // Every write is atomic.
    StoreBig(page, 44, 4, std::min<uint32_t>(max_transfer, UINT16_MAX));
}

void AddExtendedInquiry(const Vitals& vitals, Bytes& page) {
  page.resize(kLongPageBytes);
  page[5] = 0x07;  // HEADSUP, ORDSUP, SIMPSUP.
  page[6] = 0x09;  // WU_SUP, V_SUP.
  const auto minutes = std::chrono::ceil<std::chrono::minutes>(vitals.long_test_time).count();
  StoreBig(page, 10, 2, std::min<uint64_t>(minutes, UINT16_MAX));
}

}  // namespace

Bytes VitalProductData(const Context& context, uint8_t code) {
  Bytes page = {0, code, 0, 0};
  switch (code) {
    case 0x00:
      Append(page, context.profile().vpd_pages);
      std::sort(page.begin() + kHeaderBytes, page.end());
      break;
    case 0x80:
      Append(page, AsBytes(context.device().identity.serial()));
      break;
    case 0x83:
      AddIdentification(context, page);
      break;
    case 0x86:
      AddExtendedInquiry(context.device().health.vitals(), page);
      break;
    case 0x87:
      Append(page, {0x3F, 0xFF, 0, 0});  // C1: every mode page is shared.
      break;
    case 0x88:
      AddPorts(context.device(), page);
      break;
    case 0xB0:
      AddBlockLimits(context, page);
      break;
    case 0xB1:
      page.resize(kLongPageBytes);
      StoreBig(page, 4, 2, context.device().health.vitals().rotation_rate);
      // WABEREQ, WACEREQ: blocks can be read after an erase.
      page[7] = 0x50 | context.profile().form_factor;
      break;
    case 0xB2:
      // LBPU, LBPWS, LBPWS10, LBPRZ, and the provisioning type.
      AppendBig(page, 4, IsThin(context.profile()) ? 0x00'E4'02'00 : 0);
      break;
    default:  // A vendor's page, whose content is not modelled.
      break;
  }
  StoreBig(page, 2, 2, page.size() - kHeaderBytes);
  return page;
}

}  // namespace diskfarm::engine
