# shellcheck shell=bash
# Completion for xpimd and xpimctl. The words come from --help, so they are those of the program.

_xpimd_offer() {
	mapfile -t COMPREPLY < <(compgen -W "$1" -- "$2")
}

# Completes an option or its path. Fails if the word is neither.
_xpimd_option() {
	case $3 in
	-c | --config | -s | --socket | --pin-dir)
		compopt -o default 2>/dev/null
		return 0
		;;
	esac
	[[ $2 == -* ]] && _xpimd_offer "$("$1" --help | grep -oE -- '--[a-z-]+' | sort -u)" "$2"
}

# Not through compgen, which would expand what an interface's name holds.
_xpimd_links() {
	local link
	for link in /sys/class/net/"$1"*/; do
		link=${link%/}
		[[ -d $link ]] && COMPREPLY+=("$(printf %q "${link##*/}")")
	done
	return 0
}

_xpimd() {
	COMPREPLY=()
	_xpimd_option "$@" || _xpimd_links "$2"
}

_xpimctl() {
	local commands previous=$3
	COMPREPLY=()
	_xpimd_option "$@" && return
	commands=$("$1" --help | sed -n '/^Commands:/,/^$/p' | grep '^  [a-z]')
	# A command follows a VRF's name as it does an option.
	((${COMP_CWORD:-0} > 2)) && [[ ${COMP_WORDS[COMP_CWORD - 2]} =~ ^(-v|--vrf)$ ]] && previous=-
	case $previous in
	-v | --vrf) _xpimd_links "$2" ;;
	show) _xpimd_offer "$(awk '$1 == "show" {print $2}' <<<"$commands")" "$2" ;;
	log-level) _xpimd_offer "error warning info debug" "$2" ;;
	"$1" | -* | */* | *.sock) _xpimd_offer "$(awk '!seen[$1]++ {print $1}' <<<"$commands")" "$2" ;;
	esac
}

complete -F _xpimd xpimd
complete -F _xpimctl xpimctl
