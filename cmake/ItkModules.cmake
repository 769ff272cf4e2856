# How the build, and later the installed package, use ITK.

set(MP2CORTEX_ITK_MODULES ITKCommon ITKImageFilterBase ITKImageGrid ITKBiasCorrection ITKMesh)

# Finds those modules, looking first in any folders given, and sets MP2CORTEX_ITK_VERSION (major.minor; empty if
# there is no ITK), MP2CORTEX_ITK_INCLUDE_DIRS and MP2CORTEX_ITK_LIBRARIES.
#
# This is a function so that the ITK_* variables of a project that has found other modules stay as they are.
# ITK_USE_FILE is left out on purpose: it would register every image reader.
function(mp2cortex_find_itk oldest)
  find_package(ITK ${oldest} QUIET CONFIG COMPONENTS ${MP2CORTEX_ITK_MODULES} HINTS ${ARGN})
  set(version "")
  if(ITK_FOUND)
    set(version "${ITK_VERSION_MAJOR}.${ITK_VERSION_MINOR}")
  endif()
  set(MP2CORTEX_ITK_VERSION "${version}" PARENT_SCOPE)
  set(MP2CORTEX_ITK_INCLUDE_DIRS "${ITK_INCLUDE_DIRS}" PARENT_SCOPE)
  set(MP2CORTEX_ITK_LIBRARIES "${ITK_LIBRARIES}" PARENT_SCOPE)
endfunction()
