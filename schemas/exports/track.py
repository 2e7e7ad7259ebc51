"""An event with its whole track, in the elements of our other XML messages (track.xsd)."""

from core.operations.features import Sighting
from schemas.exports.writer import Writer
from schemas.xml.markup import DECLARATION, leaf, start_tag
from schemas.xml.namespaces import BASE, GATEWAY, namespace_of
from schemas.xml.notices import event_element, position_element


class TrackWriter(Writer):
    media_type = "application/xml"

    def opening(self) -> str:
        namespaces = {"xmlns": namespace_of(GATEWAY), "xmlns:fb": namespace_of(BASE)}
        root = DECLARATION + start_tag("TrackMessage", **namespaces)
        return "\n".join([root, leaf("profile", self.profile), event_element(self.event), ""])

    def position(self, sighting: Sighting) -> str:
        return position_element("trackPosition", sighting.position) + "\n"

    def closing(self) -> str:
        return "</TrackMessage>\n"
