#!/bin/sh
# Six batches through spreadsheets alone. Corrosion comes two batches late, and vanadium joins
# after the third. It works on a copy of alloy.toml, in the current folder.
set -eu
here=$(dirname "$0")
cp "$here/alloy.toml" campaign.toml

measure() {
    python "$here/bench.py" "batch$1.xlsx" "$2"
    mrbh tell campaign.toml "batch$1.xlsx"
}

mrbh add campaign.toml "$here/old.csv"
for batch in 1 2 3 4 5 6; do
    if [ "$batch" = 4 ]; then
        sed -e 's/Si, Cu)/Si, Cu, V)/' -e 's/Si - Cu"/Si - Cu - V"/' -e 's/9 \* Cu)/9 * Cu + 30 * V)/' \
            -e '/^furnace/i V = { low = 0.1, high = 1, step = 0.05, optional = true, unit = "wt%", before = 0 }' \
            "$here/alloy.toml" > campaign.toml
    fi
    mrbh ask campaign.toml -n 8 --same furnace -o "batch$batch.xlsx"
    measure "$batch" hardness
    if [ "$batch" -gt 2 ]; then measure $((batch - 2)) corrosion; fi
done
mrbh status campaign.toml
measure 5 corrosion
measure 6 corrosion
mrbh pick campaign.toml
