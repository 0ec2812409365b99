diskfarm_folder(image unpack
  PUBLIC diskfarm_guest_machine
  PRIVATE nlohmann_json::nlohmann_json PkgConfig::COMPRESSION ZLIB::ZLIB)
