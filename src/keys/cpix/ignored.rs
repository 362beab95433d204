//! Finds the elements and attributes of a document that cenc-pack does nothing with.

use std::collections::BTreeSet;

use roxmltree::Node;

use super::element::safe_name;

/// What only tells one part or version of a document from another, anywhere in it.
const IDENTIFIERS: &[&str] = &[
    "id",
    "name",
    "label",
    "contentId",
    "version",
    "updateVersion",
    "schemaLocation",
];

/// An element whose contents are looked through.
struct Known {
    name: &'static str,
    attributes: &'static [&'static str],
    children: &'static [&'static str],
}

const fn known(
    name: &'static str,
    attributes: &'static [&'static str],
    children: &'static [&'static str],
) -> Known {
    Known {
        name,
        attributes,
        children,
    }
}

/// A usage rule with an unknown filter is an error, so its children are not listed.
const KNOWN: &[Known] = &[
    known(
        "CPIX",
        &[],
        &[
            "DeliveryDataList",
            "ContentKeyList",
            "DRMSystemList",
            "ContentKeyPeriodList",
            "ContentKeyUsageRuleList",
            "UpdateHistoryItemList",
        ],
    ),
    known("ContentKeyList", &[], &["ContentKey"]),
    known(
        "ContentKey",
        &["kid", "explicitIV", "commonEncryptionScheme"],
        &["Data"],
    ),
    known("DRMSystemList", &[], &["DRMSystem"]),
    known(
        "DRMSystem",
        &["kid", "systemId"],
        &[
            "PSSH",
            "ContentProtectionData",
            "HLSSignalingData",
            "URIExtXKey",
            "KeyFormat",
            "KeyFormatVersions",
        ],
    ),
    known("ContentProtectionData", &["robustness"], &[]),
    known("HLSSignalingData", &["playlist"], &[]),
    known("ContentKeyPeriodList", &[], &["ContentKeyPeriod"]),
    known(
        "ContentKeyPeriod",
        &[
            "index",
            "start",
            "end",
            "startOffset",
            "endOffset",
            "duration",
        ],
        &[],
    ),
    known("ContentKeyUsageRuleList", &[], &["ContentKeyUsageRule"]),
];

/// One for each name.
pub(super) fn notes(root: Node<'_, '_>) -> Vec<String> {
    let mut notes = BTreeSet::new();

    add_notes(root, &mut notes);
    notes.into_iter().collect()
}

fn add_notes(node: Node<'_, '_>, notes: &mut BTreeSet<String>) {
    let parent = node.tag_name().name();
    let Some(known) = KNOWN.iter().find(|known| known.name == parent) else {
        return;
    };
    let note = |name: &str| match name {
        "Signature" => "its Signature is not checked".into(),
        _ => format!("{} in {parent} has no effect", safe_name(name)),
    };

    for name in node.attributes().map(|attribute| attribute.name()) {
        if !known.attributes.contains(&name) && !IDENTIFIERS.contains(&name) {
            notes.insert(note(name));
        }
    }

    for child in node.children().filter(Node::is_element) {
        let name = child.tag_name().name();

        if known.children.contains(&name) {
            add_notes(child, notes);
        } else if !is_blank(child) {
            notes.insert(note(name));
        }
    }
}

/// A key server leaves so what it was asked for and does not have.
fn is_blank(node: Node<'_, '_>) -> bool {
    let is_space =
        |child: Node<'_, '_>| child.is_text() && child.text().unwrap_or_default().trim().is_empty();

    node.attributes().next().is_none() && node.children().all(is_space)
}
