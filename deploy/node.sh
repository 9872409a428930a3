# What deployment does on a node, over SSH. Its arguments are a verb, the node's name, its folder, and the verb's own.
# It needs only a POSIX shell, coreutils and tar.
set -eu
verb=$1 name=$2 dir=$3
shift 3
case $dir in "~/"*) dir=$HOME/${dir#"~/"} ;; esac
PATH=$PATH:/usr/sbin:/sbin
export LC_ALL=C
service=rtbed-agent-$name.service
unit=/etc/systemd/system/$service
mark=$dir/.rtbed-node

fail() {
  printf '%s\n' "$1" >&2
  exit 1
}

# A login script may print things too.
say() { printf 'rtbed %s=%s\n' "$1" "$2"; }

first_line() { head -n 1 "$1" 2>/dev/null || true; }

# The id in a file, if its process still is the one of this folder.
process_in() {
  pid=$(first_line "$dir/$1" | cut -d ' ' -f 1)
  if [ -n "$pid" ] && [ "$(readlink "/proc/$pid/cwd")" = "$(cd "$dir" && pwd -P)" ]; then echo "$pid"; fi
}

# Its arguments are the flags that a Node runtime must take.
probe() {
  say dir "$dir"
  say user "$(id -un)"
  say uid "$(id -u)"
  say system "$(uname -s)"
  say processor "$(uname -m)"
  # The machine in an ELF header. A Pi often has a 64-bit kernel under a 32-bit userland.
  say elf "$(od -An -tx1 -j18 -N1 /bin/sh | tr -d ' ')"
  say libc "$(getconf GNU_LIBC_VERSION 2>/dev/null || true)"
  say time "$(date +%s)"
  say caller "${SSH_CONNECTION-}"
  for tool in tar gzip sha256sum setsid; do command -v $tool >/dev/null || say lacks $tool; done
  if [ -d /run/systemd/system ]; then say systemd yes; fi
  if grep -q '^video:' /etc/group; then say video yes; fi
  if [ -e "$unit" ]; then say unit "$(sed -n 's|^ExecStart=/bin/sh "\(.*\)/launch.sh"$|\1|p' "$unit")"; fi
  if node=$(command -v node) && found=$("$node" "$@" -p 'process.arch + " " + process.versions.node' 2>/dev/null); then
    say node "$found $node"
  fi
  if [ -e "$dir" ] && { [ ! -r "$dir" ] || [ -n "$(ls -A "$dir")" ]; }; then say occupant "$(first_line "$mark")"; fi
  [ -r "$mark" ] || return 0
  say setup "$(first_line "$dir/setup")"
  say key "$(first_line "$dir/public-key")"
  if [ -f "$dir/current/release.json" ]; then say release "$(basename "$(readlink "$dir/current")")"; fi
  if [ -x "$dir/runtime/node" ]; then say runtime "$(first_line "$dir/runtime/source")"; fi
  say launcher "$(process_in launcher.pid)"
}

# The mark also names the outermost folder that was made, for removal. As root, the argument is whose the folder is.
make_folder() {
  top=$dir
  while [ ! -e "$(dirname "$top")" ]; do top=$(dirname "$top"); done
  case $dir in */.rtbed/*) [ "$top" != "$dir" ] || top=$(dirname "$dir") ;; esac
  mkdir -p "$dir"
  printf '%s\n%s\n' "$name" "$top" >"$mark"
  [ $# -eq 0 ] || chown "$1" "$dir" "$mark"
}

# Unpacks standard input into the folder $1, if it has the hash $2. Further arguments are tar's.
unpack() {
  target=$dir/$1 hash=$2
  shift 2
  trap 'rm -rf "$target.draft" "$target.tgz"' EXIT
  rm -rf "$target.draft"
  mkdir -p "$target.draft"
  cat >"$target.tgz"
  [ "$(sha256sum <"$target.tgz")" = "$hash  -" ] || fail "a file arrived damaged"
  tar -xzmof "$target.tgz" -C "$target.draft" "$@"
  sync -f "$target.draft"
  rm -rf "$target"
  mv "$target.draft" "$target"
}

link_runtime() {
  rm -rf "$dir/runtime"
  mkdir "$dir/runtime"
  ln -s "$1" "$dir/runtime/node"
}

# Standard input becomes a file that only its owner can read.
write() {
  umask 077
  mkdir -p "$(dirname "$dir/$1")"
  cat >"$dir/$1.draft"
  sync "$dir/$1.draft"
  mv -f "$dir/$1.draft" "$dir/$1"
}

choose_release() {
  rm -f "$dir/fallback" "$dir/trial" "$dir/rolled-back" "$dir/current.draft"
  ln -s "releases/$1" "$dir/current.draft"
  mv -T "$dir/current.draft" "$dir/current"
}

reach() { "$dir/runtime/node" "$dir/current/dist/agent/daemon/reach.js" "$@"; }

log() { tail -n 3 "$dir/agent.log"; }

start() { setsid sh "$dir/launch.sh" </dev/null >/dev/null 2>&1 & }

# An agent that had to be killed may have left its run's settings in force.
stop() {
  for signal in TERM KILL; do
    for file in launcher.pid state/lock; do
      pid=$(process_in $file)
      [ -z "$pid" ] || kill -$signal "$pid" || true
    done
    left=150
    while [ $left -gt 0 ] && [ -n "$(process_in launcher.pid)$(process_in state/lock)" ]; do
      sleep 0.2
      left=$((left - 1))
    done
  done
  [ -z "$(ls -A "$dir/state/undo" 2>/dev/null)" ] || "$dir/runtime/node" "$dir/current/dist/agent/daemon/restore.js" "$dir/state"
}

# As root. The argument is the unit's text.
install_unit() {
  printf '%s' "$1" >"$unit"
  chmod 644 "$unit"
  systemctl daemon-reload
  systemctl enable --quiet "$service"
  systemctl restart "$service"
}

# As root. The argument is whose the folder becomes again, since the agent may have run as root.
remove_unit() {
  systemctl disable --quiet --now "$service" || true
  rm -f "$unit"
  systemctl daemon-reload
  systemctl reset-failed "$service" 2>/dev/null || true
  if [ -e "$mark" ]; then
    stop
    chown -hR "$1" "$dir"
  fi
}

# The mark goes last, so that a removal that fails can be repeated.
remove() {
  [ "$(first_line "$mark")" = "$name" ] || fail "$dir is not the folder of $name"
  [ -w "$(dirname "$dir")" ] || fail "$(dirname "$dir"): Permission denied"
  top=$(sed -n 2p "$mark")
  find "$dir" -mindepth 1 ! -path "$mark" -delete
  rm "$mark"
  while rmdir "$dir" 2>/dev/null && [ "$dir" != "$top" ]; do dir=$(dirname "$dir"); done
}

"$verb" "$@"
