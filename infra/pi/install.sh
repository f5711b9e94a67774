#!/bin/sh
# Installs or upgrades the agent as a service on 64-bit Raspberry Pi OS, from the checkout that holds this file.
#
#   sudo infra/pi/install.sh [EXTRAS]      EXTRAS defaults to gpio,lsl; add brainflow for its boards
set -eu

extras=${1:-gpio,lsl}
here=$(cd "$(dirname "$0")" && pwd)
settings=/etc/preictal
state=/var/lib/preictal
venv=/opt/preictal

refuse() {
    echo "Error: $1" >&2
    exit 2
}

for extra in $(echo "$extras" | tr ',' ' '); do
    case $extra in
    gpio | lsl | brainflow) ;;
    *) refuse "There is no extra '$extra'. Choose from gpio, lsl and brainflow, joined by commas." ;;
    esac
done
[ "$(dpkg --print-architecture 2>/dev/null)" = arm64 ] ||
    refuse "This is not a 64-bit ARM system. Write Raspberry Pi OS Lite (64-bit) to the card."
[ "$(id -u)" = 0 ] || refuse "This needs root. Run it with sudo."
python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
    refuse "Python is older than 3.11. Use Raspberry Pi OS Bookworm or later."

umask 022
apt-get update
apt-get install --yes --no-install-recommends python3-venv python3-lgpio alsa-utils

id preictal >/dev/null 2>&1 ||
    useradd --system --user-group --home-dir "$state" --shell /usr/sbin/nologin preictal
for group in gpio audio dialout plugdev bluetooth; do
    if getent group "$group" >/dev/null; then usermod --append --groups "$group" preictal; fi
done

# gpiozero drives the pins through the system's lgpio, which is built for this kernel.
python3 -m venv --system-site-packages "$venv"
# The variables lock the build back end too: older releases of pip read the first, and newer ones the second.
# pip splits their values at spaces, so the path is relative.
env -C "$here" PIP_CONSTRAINT=constraints.txt PIP_BUILD_CONSTRAINT=constraints.txt \
    "$venv/bin/pip" install --no-cache-dir --prefer-binary "../..[edge,$extras]"
ln -sf "$venv/bin/preictal" /usr/local/bin/preictal

install -d -o root -g preictal -m 0750 "$settings"
install -d -o preictal -g preictal -m 0700 "$state"
[ -e "$settings/state" ] || ln -s "$state" "$settings/state"
preictal edge csr --key "$settings/private.key" >"$settings/device.csr"
chown root:preictal "$settings/private.key"
chmod 0640 "$settings/private.key"

# Runs the commands as the service does, so that the doctor sees what the agent would.
cat >/usr/local/bin/preictal-edge <<WRAPPER
#!/bin/sh
exec sudo -u preictal env -C $state PREICTAL_CONFIG=$settings/config.toml $venv/bin/preictal edge "\$@"
WRAPPER
chmod 0755 /usr/local/bin/preictal-edge

install -m 0644 "$here/preictal-edge.service" /etc/systemd/system/
systemctl daemon-reload
systemctl enable preictal-edge
if [ -f "$settings/config.toml" ]; then
    systemctl restart preictal-edge
    echo "The agent is running. Check it with: preictal-edge doctor"
else
    echo "Installed. Next, enrol this device with $settings/device.csr: see docs/operator/raspberry-pi.md."
fi
