halocache_program(haloctl
  SOURCES arcs.cc command_line.cc connection.cc inspect.cc keys.cc main.cc output.cc ring_view.cc
          steer.cc survival.cc terminal.cc top.cc watch.cc
  PRIVATE absl::str_format absl::strings absl::time CLI11::CLI11 halocache_client halocache_net
          halocache_proto halocache_rpc nlohmann_json::nlohmann_json)
# It spends its time waiting, so it is built to compile fast.
target_compile_options(haloctl PRIVATE -O0)
