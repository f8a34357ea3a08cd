find_package(PkgConfig REQUIRED)
find_package(OpenSSL 3.0 REQUIRED)
pkg_check_modules(libraries REQUIRED yajl inih libprotobuf-c zlib)
pkg_check_modules(microhttpd REQUIRED IMPORTED_TARGET libmicrohttpd gnutls)
# NNG ships no pkg-config file.
find_path(NNG_FOLDER nng/nng.h REQUIRED)
find_library(NNG_LIBRARY nng REQUIRED)
file(STRINGS ${NNG_FOLDER}/nng/nng.h nng_version REGEX "^#define NNG_(MAJOR|MINOR)_VERSION ")
list(TRANSFORM nng_version REPLACE "[^0-9]" "")
list(JOIN nng_version "." nng_version)
if(nng_version VERSION_LESS 1.5 OR nng_version VERSION_GREATER_EQUAL 2)
  message(FATAL_ERROR "NNG ${nng_version} in ${NNG_FOLDER} is not supported; install a release from 1.5 on, before 2.0")
endif()
pkg_check_modules(check IMPORTED_TARGET check)

target_include_directories(mostree_settings SYSTEM INTERFACE ${OPENSSL_INCLUDE_DIR} ${NNG_FOLDER} ${libraries_INCLUDE_DIRS})
set(mostree_libraries ${libraries_LINK_LIBRARIES} ${NNG_LIBRARY} ${OPENSSL_SSL_LIBRARY} ${OPENSSL_CRYPTO_LIBRARY} m pthread dl)

# Our description of ONNX's messages, compiled by protoc with protobuf-c's plug-in.
find_program(PROTOC protoc REQUIRED)
set(onnx_folder ${PROJECT_SOURCE_DIR}/host/model/import)
set(generated ${PROJECT_BINARY_DIR}/generated)
file(MAKE_DIRECTORY ${generated})
add_custom_command(
  OUTPUT ${generated}/onnx.pb-c.c ${generated}/onnx.pb-c.h
  COMMAND ${PROTOC} --proto_path=${onnx_folder} --c_out=${generated} ${onnx_folder}/onnx.proto
  DEPENDS ${onnx_folder}/onnx.proto)
add_library(mostree_onnx_schema OBJECT ${generated}/onnx.pb-c.c)
target_include_directories(mostree_onnx_schema SYSTEM PUBLIC ${generated} ${libraries_INCLUDE_DIRS})
