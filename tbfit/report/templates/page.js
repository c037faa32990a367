// The page reads well without this script, which only unfolds, sorts and searches.
let unfolded = [];
addEventListener("beforeprint", () => {
  unfolded.push(...document.querySelectorAll("details:not([open], .optional)"));
  unfolded.forEach((details) => (details.open = true));
});
addEventListener("afterprint", () => unfolded.splice(0).forEach((details) => (details.open = false)));

function sortBy(header) {
  const direction = header.ariaSort === "ascending" ? -1 : 1;
  const body = header.closest("table").tBodies[0];
  const compare = (...rows) => {
    const cells = rows.map((row) => row.cells[header.cellIndex]);
    if (!("value" in cells[0].dataset))
      return direction * cells[0].textContent.trim().localeCompare(cells[1].textContent.trim());
    const [a, b] = cells.map((cell) => parseFloat(cell.dataset.value));
    return isNaN(a) - isNaN(b) || direction * (a - b) || 0; // blanks go last either way
  };
  for (const other of header.parentNode.cells) other.ariaSort = null;
  header.ariaSort = direction > 0 ? "ascending" : "descending";
  body.append(...[...body.rows].sort(compare));
}
for (const header of document.querySelectorAll(".sortable thead th")) {
  const button = document.createElement("button");
  button.append(...header.childNodes);
  button.onclick = () => sortBy(header);
  header.append(button);
}

const plain = (text) => text.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase();
for (const table of document.querySelectorAll(".searchable")) {
  const label = document.createElement("label");
  const [box, count] = [document.createElement("input"), document.createElement("output")];
  const rows = [...table.tBodies[0].rows];
  box.type = "search";
  box.placeholder = "Name";
  box.oninput = () => {
    for (const row of rows) row.hidden = !plain(row.cells[0].textContent).includes(plain(box.value.trim()));
    count.value = box.value ? `${rows.filter((row) => !row.hidden).length} of ${rows.length}` : "";
  };
  label.className = "search";
  label.append("Find a region ", box, " ", count);
  table.parentNode.before(label);
}
