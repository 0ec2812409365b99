// What needs root in the guest, or can wait for a disk. Each runs as a process of its own.
//
//   attach TARGET LUN NAME USER GROUP   Finds a disk, gives it to the user, and prints its device.
//   mount DEVICE AT TYPE OPTIONS USER GROUP
//   settle                              Makes all durable, and empties the page cache.
//   shut-down                           Ends all other processes, and unmounts and flushes the
//   disks. map-file PATH FIRST LAST            Prints "DISK OFFSET LENGTH" for each run of those
//   bytes. evict PATH                          Drops a file's cached pages, and prints how many
//   have stayed.
//
// The last two are open to any user. Under the name modprobe, it is that for the guest's kernel.
#pragma once

#include <string>
#include <vector>

namespace diskfarm::guest::init {

// Takes a program's arguments, and returns its exit status. It says on standard error what failed.
int RunTool(std::vector<std::string> arguments);

}  // namespace diskfarm::guest::init
