// The functions that the command table names, by the file that holds them.
#pragma once

#include "engine/commands/context.h"

namespace diskfarm::engine {

// Limits that the Block Limits page reports.
inline constexpr uint32_t kMaxUnmapDescriptors = 256;
inline constexpr uint32_t kMaxCompareAndWriteBlocks = 255;

inline bool IsThin(const Profile& profile) { return profile.opcodes.Has(0x42); }  // UNMAP.

// read_write.cc
Job Read(Context context);
Job Write(Context context);
Job SynchronizeCache(Context context);
Refusal CheckSynchronizeCache(const Device& device, ByteView cdb, Request& request);
Job PreFetch(Context context);
Outcome Succeed(Context context);

// verify.cc
Job Verify(Context context);
Refusal CheckVerify(const Device& device, ByteView cdb, Request& request);
Job WriteAndVerify(Context context);
Job CompareAndWrite(Context context);
Refusal CheckCompareAndWrite(const Device& device, ByteView cdb, Request& request);
Job OrWrite(Context context);

// provisioning.cc
Job Unmap(Context context);
Refusal CheckUnmap(const Device& device, ByteView cdb, Request& request);
Refusal InspectUnmap(const Device& device, ByteView cdb, ByteView data, Request& request);
Job WriteSame(Context context);
Refusal CheckWriteSame(const Device& device, ByteView cdb, Request& request);
Refusal InspectWriteSame(const Device& device, ByteView cdb, ByteView data, Request& request);
Job GetLbaStatus(Context context);

// erase.cc
Job FormatUnit(Context context);
Refusal CheckFormatUnit(const Device& device, ByteView cdb, Request& request);
Job Sanitize(Context context);
Refusal CheckSanitize(const Device& device, ByteView cdb, Request& request);

// capacity.cc
Outcome ReadCapacity10(Context context);
Outcome ReadCapacity16(Context context);
Refusal CheckReadCapacity(const Device& device, ByteView cdb, Request& request);
Job StartStopUnit(Context context);
Refusal CheckStartStopUnit(const Device& device, ByteView cdb, Request& request);
Outcome PreventAllowMediumRemoval(Context context);

// defects.cc
Job ReassignBlocks(Context context);
Refusal CheckReassignBlocks(const Device& device, ByteView cdb, Request& request);
Job WriteLong(Context context);
Refusal CheckWriteLong(const Device& device, ByteView cdb, Request& request);
Outcome ReadDefectData(Context context);

// inquiry.cc, vital_product_data.cc
Outcome Inquiry(Context context);
Refusal CheckInquiry(const Device& device, ByteView cdb, Request& request);
Bytes StandardInquiry(const Profile& profile, const Identity& identity);
Bytes VitalProductData(const Context& context, uint8_t code);

// reports.cc
Outcome RequestSense(Context context);
Outcome ReportLuns(Context context);
Refusal CheckReportLuns(const Device& device, ByteView cdb, Request& request);
Bytes LunList(const TargetView& target, uint8_t select_report);
Outcome ReportSupportedOpcodes(Context context);
Outcome ReportSupportedFunctions(Context context);
Refusal CheckReportSupportedFunctions(const Device& device, ByteView cdb, Request& request);
Outcome ReportDeviceIdentifier(Context context);
Job SetDeviceIdentifier(Context context);
Refusal CheckSetDeviceIdentifier(const Device& device, ByteView cdb, Request& request);

// mode.cc
Outcome ModeSense(Context context);
Refusal CheckModeSense(const Device& device, ByteView cdb, Request& request);
Job ModeSelect(Context context);

// log.cc
Job LogSense(Context context);
Refusal CheckLogPage(const Device& device, ByteView cdb, Request& request);
Job LogSelect(Context context);

// diagnostics.cc
Outcome ReadBuffer(Context context);
Outcome WriteBuffer(Context context);
Refusal CheckBuffer(const Device& device, ByteView cdb, Request& request);
Job SendDiagnostic(Context context);
Refusal CheckSendDiagnostic(const Device& device, ByteView cdb, Request& request);
Outcome ReceiveDiagnosticResults(Context context);

// reservations.cc
Outcome ReserveUnit(Context context);
Refusal CheckReserve(const Device& device, ByteView cdb, Request& request);
Outcome ReleaseUnit(Context context);
Outcome PersistentReserveIn(Context context);
Job PersistentReserveOut(Context context);
Refusal CheckPersistentReserveOut(const Device& device, ByteView cdb, Request& request);

// port_groups.cc
bool ReportsPortGroups(const Device& device);
Outcome ReportTargetPortGroups(Context context);
Job SetTargetPortGroups(Context context);
Refusal CheckSetTargetPortGroups(const Device& device, ByteView cdb, Request& request);

// extended_copy.cc
Job ExtendedCopy(Context context);
Refusal InspectExtendedCopy(const Device& device, ByteView cdb, ByteView data, Request& request);
Outcome ReceiveCopyStatus(Context context);
Outcome ReceiveCopyParameters(Context context);

}  // namespace diskfarm::engine
