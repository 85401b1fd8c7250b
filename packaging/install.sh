#!/bin/sh
# Adds this folder's Cardiomark to the desktop's menu and to ~/.local/bin, for this user alone.
set -eu
here=$(cd "$(dirname "$0")" && pwd)
share=${XDG_DATA_HOME:-$HOME/.local/share}
mkdir -p "$HOME/.local/bin" "$share/applications" "$share/icons/hicolor/scalable/apps"
ln -sf "$here/cardiomark" "$HOME/.local/bin/cardiomark"
cp "$here/cardiomark.svg" "$share/icons/hicolor/scalable/apps/"
{
    grep -v '^Exec=' "$here/cardiomark.desktop"
    # A desktop session's PATH may lack ~/.local/bin.
    printf 'Exec="%s" %%f\n' "$HOME/.local/bin/cardiomark"
} >"$share/applications/cardiomark.desktop"
echo "Installed. Keep $here where it is."
