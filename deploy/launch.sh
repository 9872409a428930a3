#!/bin/sh
# Keeps a deployed agent running. It is no part of a release, so it can take back one that does not come online.
cd "$(dirname "$0")" || exit 1
umask 022
echo $$ >launcher.pid
agent=

stop() {
  [ -z "$agent" ] || { kill "$agent" 2>/dev/null && wait "$agent"; }
  rm -f launcher.pid
  exit 0
}
trap stop TERM INT HUP

# Unlike a plain sleep, a signal ends this one.
pause() {
  sleep "$1" &
  wait $!
}

# The agent removes the link "fallback" once it is online.
watch_trial() {
  seconds=$(cat trial 2>/dev/null || echo 60)
  left=$((seconds * 5))
  while [ -L fallback ] && [ $left -gt 0 ] && kill -0 $agent 2>/dev/null; do
    pause 0.2
    left=$((left - 1))
  done
  [ -L fallback ] || return 1
  cause="it did not come online in $seconds s"
  kill -KILL $agent 2>/dev/null || cause="it ended before it was online"
  wait $agent
  [ -L fallback ] || return 0
  said=$(tail -c +$((logged + 1)) agent.log | grep -m 1 '^[A-Za-z]*Error' || tail -c +$((logged + 1)) agent.log | tail -n 1)
  printf '%s\n' "$cause${said:+: $said}" | cut -c 1-500 >rolled-back
  mv -T fallback current
  rm -f trial
}

while :; do
  touch agent.log
  [ "$(wc -c <agent.log)" -lt 1048576 ] || { mv agent.log agent.log.old && touch agent.log; }
  logged=$(wc -c <agent.log)
  runtime/node current/dist/agent/daemon/main.js "$PWD/state" >>agent.log 2>&1 &
  agent=$!
  [ -L fallback ] && watch_trial && continue
  wait $agent
  code=$?
  agent=
  # 75 says that it has switched releases.
  [ $code -eq 75 ] || pause 3
done
