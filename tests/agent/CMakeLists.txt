halocache_test(agent_test
  SOURCES agent_test.cc client_registry_test.cc codec_test.cc rpc_test.cc
  PRIVATE halocache_agent halocache_proto halocache_rpc ring_simulator spdlog::spdlog)
