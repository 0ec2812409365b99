file(GLOB scenarios CONFIGURE_DEPENDS scenarios/*.cc)
diskfarm_test(scenario_test SOURCES ${scenarios} LIBRARIES diskfarm_embedded diskfarm_server)
