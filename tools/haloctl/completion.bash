# shellcheck shell=bash
# Completion for haloctl: source this file, or install it as bash-completion/completions/haloctl.
# Commands and options are read from --help, and members' names from the ring.

_haloctl() {
  # COMP_WORDS would split an address at its colon.
  local line=${COMP_LINE:0:COMP_POINT} words
  read -ra words <<<"$line"
  if [[ $line == *[[:space:]] ]]; then words+=(""); fi
  local program=${words[0]/#\~/$HOME} current=${words[-1]}

  local help command="" option="" operands=0 reach=() word
  help=$("$program" --help 2>/dev/null)
  for word in "${words[@]:1:${#words[@]}-2}"; do
    if [[ -n $option ]]; then
      if [[ -z $command || $option =~ ^--(node|secret|cluster) ]]; then
        reach+=("$option" "${word/#\~/$HOME}")
      fi
      option=""
    elif [[ $word =~ ^--(node|secret|cluster)[a-z-]*= ]]; then
      reach+=("$word")
    elif [[ $word == -* ]]; then
      if [[ $help == *"$word "[A-Z]* ]]; then option=$word; fi
    elif [[ -z $command ]]; then
      command=$word
      help+=$'\n'$("$program" "$command" --help 2>/dev/null)
    else
      operands=$((operands + 1))
    fi
  done

  local choices=""
  if [[ -n $option ]]; then
    if [[ $help == *"$option PATH"* ]]; then compopt -o default 2>/dev/null; fi
  elif [[ $current == -* ]]; then
    choices=$(sed -nE 's/^  (-.,)?(--[a-z-]+).*/\2/p' <<<"$help" | sort -u)
  elif [[ -z $command ]]; then
    choices=$(sed -nE 's/^  ([a-z]+)  .*/\1/p' <<<"$help")
  elif ((operands == 0)); then
    case $command in
      balance) choices=$'pause\nresume' ;;
      drain | move | slabs)
        choices=$("$program" "${reach[@]}" status 2>/dev/null | awk 'NR > 3 { if (!NF) exit; print $1 }')
        ;;
    esac
  fi

  # Not compgen, which would run a name such as $(reboot).
  COMPREPLY=()
  local choice typed=""
  if [[ $current == *:* && $COMP_WORDBREAKS == *:* ]]; then typed=${current%:*}:; fi
  while read -r choice; do
    [[ -n $choice ]] || continue
    printf -v choice %q "$choice"
    if [[ $choice == "$current"* ]]; then COMPREPLY+=("${choice#"$typed"}"); fi
  done <<<"$choices"
}

complete -F _haloctl haloctl
