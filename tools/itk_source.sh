#!/usr/bin/env bash
# Unpacks the source of the ITK that this Debian or Ubuntu ships, without root: tools/itk_source.sh FOLDER
set -euo pipefail

command -v apt-get >/dev/null || { echo "This is not Debian or Ubuntu: name a copy of ITK's source in ITK_SOURCE." >&2 && exit 1; }
work=$(realpath -m "$1.partial")
rm -rf "$work" && mkdir -p "$work/lists/partial" "$work/source"

# apt gets lists of its own, with the source side of the distribution's repositories.
# shellcheck disable=SC2016
for origin in Debian Ubuntu; do
    apt-get indextargets --format 'deb-src $(REPO_URI) $(RELEASE) $(COMPONENT)' "Origin: $origin"
done | sort -u >"$work/sources.list"
apt=(apt-get -qq -o "Dir::Etc::SourceList=$work/sources.list" -o Dir::Etc::SourceParts=-
    -o "Dir::State::Lists=$work/lists" -o "Dir::Cache=$work")
"${apt[@]}" update
(cd "$work" && "${apt[@]}" source --download-only insighttoolkit5)

# Without the distribution's patches, which replace ITK's bundled libraries with the system's.
tar --extract --file "$work"/insighttoolkit5_*.orig.tar.?z --directory "$work/source" --strip-components=1 \
    --no-same-owner --exclude=.ExternalData
mv "$work/source" "$1"
rm -rf "$work"
