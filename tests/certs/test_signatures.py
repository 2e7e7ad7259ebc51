import base64
import copy
import re
import shlex
import subprocess
from datetime import timedelta

import pytest
from cryptography.hazmat.primitives.serialization import Encoding
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree
from signxml.verifier import XMLVerifier

from certs.authority import Credential, create_authority, issue_client, issue_server
from certs.signatures import BadSignature, is_signed, sign, verify
from core.errors import BadInput
from core.profile import Profile
from core.times import utc_now
from schemas.xml import parse, read_upload, write_upload
from tests.support.manual import blocks, page
from tests.support.outside import program, reference_data
from tests.support.xml_messages import REPORT, UPLOAD, line_of

DS = "{http://www.w3.org/2000/09/xmldsig#}"
INCLUSIVE = "http://www.w3.org/TR/2001/REC-xml-c14n-20010315"
EXCLUSIVE = "http://www.w3.org/2001/10/xml-exc-c14n#"
END = "</LadrApplicationMessage>"

TEMPLATE = blocks(page("contributors"), "xml")[-1]
SIGN_COMMAND, VERIFY_COMMAND = re.findall(
    r"^xmlsec1 (.*)", page("contributors") + page("interfaces"), re.MULTILINE
)

AUTHORITY = create_authority("north", Profile.INTEGRATION, utc_now())
SENDER = issue_client(AUTHORITY, "mcc", "Mission Control", utc_now())
OTHER = issue_client(AUTHORITY, "other", "Elsewhere", utc_now())
SIGNED = sign(UPLOAD.encode(), SENDER)


@pytest.fixture
def run(tmp_path):
    def run(name, arguments):
        command = [program(name), *shlex.split(arguments)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr

    return run


@pytest.fixture
def xmlsec_sign(tmp_path, run):
    def xmlsec_sign(template=TEMPLATE, document=UPLOAD, credential=SENDER, options=""):
        credential.save(tmp_path / "mcc.crt", tmp_path / "mcc.key")
        (tmp_path / "upload.xml").write_text(document.replace(END, template + END))
        run("xmlsec1", SIGN_COMMAND.replace("--sign", f"--sign {options}"))
        return parse((tmp_path / "signed.xml").read_bytes())

    return xmlsec_sign


@pytest.fixture
def rsa_credential(tmp_path, run):
    def make(bits):
        run("openssl", f"req -x509 -newkey rsa:{bits} -nodes -subj /CN=r -out r.crt -keyout r.key")
        return Credential.load(tmp_path / "r.crt", tmp_path / "r.key")

    return make


def assert_holds(root, credential=SENDER):
    verified = verify(root)
    assert verified.signer == credential.fingerprint
    assert read_upload(verified.content).report == REPORT


def assert_refused(root, cause):
    with pytest.raises(BadSignature, match=cause):
        verify(root)


def encoded(credential):
    return base64.b64encode(credential.certificate.public_bytes(Encoding.DER)).decode()


def test_what_we_sign_verifies_and_the_original_is_untouched():
    root = parse(SIGNED)
    assert_holds(root)
    assert is_signed(root)
    assert not is_signed(verify(root).content)
    assert not is_signed(parse(UPLOAD.encode()))


@pytest.mark.parametrize("document", [UPLOAD.encode(), write_upload(REPORT)], ids=["ns", "prefix"])
def test_xmlsec_verifies_what_we_sign(tmp_path, run, document):
    server = issue_server(AUTHORITY, ["localhost"], utc_now())
    commented = document.replace(b"Satphone", "Sat<!-- x -->phone é&#13;".encode())
    (tmp_path / "notification.xml").write_bytes(sign(commented, server))
    (tmp_path / "ca.crt").write_bytes(AUTHORITY.certificate_pem)
    run("xmlsec1", VERIFY_COMMAND)


@pytest.mark.parametrize(
    "form",
    [INCLUSIVE, EXCLUSIVE, f"{EXCLUSIVE}WithComments", "http://www.w3.org/2006/12/xml-c14n11"],
)
@pytest.mark.parametrize("prefix", ["ds:", ""])
def test_we_verify_what_xmlsec_signs_and_lines_keep_their_numbers(xmlsec_sign, form, prefix):
    template = TEMPLATE.replace(INCLUSIVE, form).replace("ds:", prefix)
    template = template if prefix else template.replace("xmlns:ds", "xmlns")
    root = xmlsec_sign(template, UPLOAD.replace("Satphone", "Sat<!-- x -->phone"))
    assert_holds(root)
    assert verify(root).content.find(".//{*}pos").sourceline == root.find(".//{*}pos").sourceline
    assert root.find(".//{*}pos").sourceline > line_of("<flight>")


def test_a_prefix_that_only_xsi_type_uses_survives_exclusive_canonicalisation(xmlsec_sign):
    document = UPLOAD.replace('i:type="', 'i:type="t:').replace(
        " xmlns:b=", ' xmlns:t="http://www.eurocontrol.int/nm/fixm/app/ladr/1.0" xmlns:b='
    )
    assert_holds(xmlsec_sign(TEMPLATE.replace(INCLUSIVE, EXCLUSIVE), document))


def test_signxml_still_canonicalises_through_the_private_method_that_we_override(monkeypatch):
    original, seen = XMLVerifier._c14n, []

    def spy(self, nodes, algorithm, inclusive_ns_prefixes):
        seen.append((etree.QName(nodes).localname, nodes.getparent()))
        return original(self, nodes, algorithm, inclusive_ns_prefixes)

    monkeypatch.setattr(XMLVerifier, "_c14n", spy)
    assert_holds(parse(SIGNED))
    assert ("SignedInfo", None) in seen  # the override has made it a document of its own


def test_a_signature_with_only_the_enveloped_transform_is_accepted(xmlsec_sign):
    assert_holds(xmlsec_sign(TEMPLATE.replace(f'<ds:Transform Algorithm="{INCLUSIVE}"/>', "")))


@pytest.mark.long
def test_rsa_signs_and_verifies_unless_the_key_is_short(xmlsec_sign, rsa_credential, tmp_path, run):
    template = TEMPLATE.replace("ecdsa-sha256", "rsa-sha512")
    strong = rsa_credential(2048)
    assert_holds(xmlsec_sign(template, credential=strong), strong)
    (tmp_path / "notification.xml").write_bytes(sign(UPLOAD.encode(), strong))
    run("xmlsec1", VERIFY_COMMAND.replace("ca.crt", "r.crt"))
    assert_refused(xmlsec_sign(template, credential=rsa_credential(1024)), "2048 bits or more")


@pytest.mark.parametrize(
    ("old", "new"),
    [("ecdsa-sha256", "ecdsa-sha1"), ("2001/04/xmlenc#sha256", "2000/09/xmldsig#sha1")],
)
def test_sha_1_is_refused(xmlsec_sign, old, new):
    assert_refused(xmlsec_sign(TEMPLATE.replace(old, new)), "sha1' is not accepted")


def test_a_reference_may_name_the_root_but_no_part_of_it(xmlsec_sign):
    def by_id(element):
        document = UPLOAD.replace(f"<{element}", f'<{element} Id="m"')
        template = TEMPLATE.replace('URI=""', 'URI="#m"')
        return xmlsec_sign(template, document, options=f"--id-attr:Id {element}")

    assert_holds(root := by_id("LadrApplicationMessage"))
    root[0].set("Id", "m")
    assert_refused(root, "used a second time")
    assert_refused(part := by_id("metadata"), "must cover the whole message")
    part.set("ID", "m")
    assert_refused(part, "used a second time")


def test_a_transform_that_leaves_out_the_position_is_refused(xmlsec_sign):
    xpath = (
        '<ds:Transform Algorithm="http://www.w3.org/TR/1999/REC-xpath-19991116">'
        "<ds:XPath>not(ancestor-or-self::b:pos)</ds:XPath></ds:Transform></ds:Transforms>"
    )
    assert_refused(xmlsec_sign(TEMPLATE.replace("</ds:Transforms>", xpath)), "transforms must be")


def test_an_instruction_outside_the_root_is_named_as_a_cause(xmlsec_sign):
    document = UPLOAD.replace("<LadrApp", "<?style x?><LadrApp")
    assert_refused(xmlsec_sign(document=document), "processing instruction outside")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("53.25", "53.26", "changed after it was signed"),
        (END, f"<extra/>{END}", "changed after it was signed"),
        ('URI=""', 'URI="elsewhere.xml"', "must cover the whole message"),
        ("</ds:SignedInfo>", '<ds:Reference URI=""/></ds:SignedInfo>', "2 references"),
        ("</ds:Signature>", "<ds:Object/></ds:Signature>", "ds:Object"),
        ("<ds:SignedInfo>", "<ds:SignedInfo> ", "not made with the key"),
        ("ds:X509Certificate", "ds:X509SubjectName", "must carry the signer's certificate"),
        ("<ds:X509Certificate>", "<ds:X509Certificate>AAAA", "certificate .* cannot be read"),
        ("ds:SignatureValue", "ds:Other", "signature cannot be read"),
    ],
)
def test_an_altered_message_is_refused_with_the_cause(old, new, cause):
    assert old.encode() in SIGNED
    assert_refused(parse(SIGNED.replace(old.encode(), new.encode())), cause)


def test_a_signed_message_wrapped_in_another_is_refused():
    forged = parse(UPLOAD.replace("53.25", "10").encode())
    forged.append(genuine := parse(SIGNED))
    assert_refused(forged, "child of the root")
    forged.append(copy.deepcopy(genuine[-1]))
    assert_refused(forged, "2 signatures")
    del genuine[-1]
    assert_refused(forged, "changed after it was signed")
    assert_refused(parse(UPLOAD.encode()), "0 signatures")


def test_a_comment_slipped_into_a_value_does_not_shorten_it():
    content = verify(parse(SIGNED.replace(b"-15.5", b"-1<!-- -->5.5"))).content
    assert content.findtext(".//{*}pos") == "53.25 -15.5"


def test_the_signer_is_the_certificate_whose_key_verifies_the_signature():
    root = parse(SIGNED)
    own = root.find(f".//{DS}X509Certificate")
    own.addprevious(other := copy.copy(own))
    other.text = encoded(OTHER)
    assert_holds(root)
    own.getparent().remove(own)
    assert_refused(root, "not made with the key")


def test_an_expired_certificate_is_refused():
    with pytest.raises(BadSignature, match="valid only from"):
        verify(parse(SIGNED), lambda: SENDER.not_after + timedelta(seconds=1))


@given(st.data())
def test_a_damaged_signature_is_refused_or_still_covers_the_same_content(data):
    root = parse(SIGNED)
    element = data.draw(st.sampled_from(list(root[-1].iterdescendants())))
    match data.draw(st.sampled_from(["remove", "repeat", "text", "attributes", "child"])):
        case "remove":
            element.getparent().remove(element)
        case "repeat":
            element.addnext(copy.deepcopy(element))
        case "text":
            element.text = data.draw(st.sampled_from([None, "", "AAAA", "é", "="]))
        case "attributes":
            element.attrib.clear()
        case "child":
            etree.SubElement(element, f"{DS}KeyValue")
    try:
        verified = verify(root)
    except BadSignature:
        return
    assert (verified.signer, read_upload(verified.content).report) == (SENDER.fingerprint, REPORT)


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (b'{"lat": 1}', "only well-formed XML"),
        (b"<!DOCTYPE a><a/>", "DOCTYPE"),
        (b"<?style x?><a/>", "processing instruction"),
        (b'<a xmlns:b="b"/>', "not an absolute URI"),
        (SIGNED, "already signed"),
    ],
    ids=["json", "doctype", "instruction", "relative", "signed"],
)
def test_what_cannot_be_signed_is_refused(document, cause):
    with pytest.raises(BadInput, match=cause):
        sign(document, SENDER)


def test_real_uploads_read_the_same_once_signed():
    for path in reference_data("ladr/uploads").glob("*-1.xml"):
        document = path.read_bytes()
        report = read_upload(verify(parse(sign(document, SENDER))).content).report
        assert report is not None
        assert report == read_upload(parse(document)).report
