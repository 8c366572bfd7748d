echo "$1 $2" >> "$STARTS"
while [ "$1" -ge 3 ] && [ "$2" != cruise ] && [ -e "$STARTS.hold" ]; do sleep 0.1; done
stress=$(awk "BEGIN { print $4 / $3 }")
printf '{"stress": %s, "mass": %s, "sag": [0, %s]}' "$stress" "$3" "$stress" > results.out
