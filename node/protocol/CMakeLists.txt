halocache_library(halocache_protocol
  SOURCES
    binary_parser.cc
    binary_reply.cc
    control_parser.cc
    key_list_parser.cc
    meta_parser.cc
    meta_reply.cc
    parser.cc
    peer.cc
    reply.cc
    text_parser.cc
  PUBLIC halocache_net
  PRIVATE absl::strings)
