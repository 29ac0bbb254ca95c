# shellcheck shell=bash
# shellcheck disable=SC2034 # Read by the scripts that source this one.
# Where each of the files beside this one is installed.
declare -A HELPER_FILES=(
  [org.nearwave.Helper1.conf]=usr/share/dbus-1/system.d
  [org.nearwave.Helper1.service]=usr/share/dbus-1/system-services
  [org.nearwave.Reader1.conf]=usr/share/dbus-1/system.d
  [org.nearwave.Reader1.service]=usr/share/dbus-1/system-services
  [org.nearwave.helper.policy]=usr/share/polkit-1/actions
  [nearwave-helper.service]=lib/systemd/system
  [nearwave-reader.service]=lib/systemd/system
)
