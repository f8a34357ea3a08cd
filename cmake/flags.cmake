add_library(mostree_settings INTERFACE)
target_include_directories(mostree_settings INTERFACE
  ${PROJECT_SOURCE_DIR} ${PROJECT_SOURCE_DIR}/host ${PROJECT_SOURCE_DIR}/include)
target_compile_definitions(mostree_settings INTERFACE _GNU_SOURCE MOSTREE_VERSION="${PROJECT_VERSION}")

set(warnings -Wall -Wextra -Wshadow -Wvla -fstack-protector-strong)
if(MOSTREE_WERROR)
  list(APPEND warnings -Werror)
endif()
target_compile_options(mostree_settings INTERFACE
  "$<$<COMPILE_LANGUAGE:C,CXX>:${warnings}>" "$<$<COMPILE_LANGUAGE:C>:-Wmissing-prototypes>")

if(MOSTREE_SANITIZE OR MOSTREE_FUZZ)
  set(sanitizers -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  add_compile_options(${sanitizers} -fno-omit-frame-pointer -g1 -O1)
  add_link_options(${sanitizers})
  add_compile_definitions(MOSTREE_VERIFY) # see base/verify.h
endif()
if(MOSTREE_FUZZ)
  add_compile_options(-fsanitize=fuzzer-no-link)
endif()
