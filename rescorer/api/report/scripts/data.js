// Holds what the program has put into the page. It never changes.

export const data = JSON.parse(document.getElementById("data").textContent);
export const records = data.utterances;
