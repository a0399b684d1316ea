// Starts the page.

import { nextOpenDoubt, select } from "./actions.js";
import { bindControls } from "./controls.js";
import { records } from "./data.js";
import { byId } from "./dom.js";
import { startFinder } from "./finder.js";
import { followSpeech, watchScrolling } from "./following.js";
import { describeList } from "./panel.js";
import { loadMeeting, startPlayer } from "./player.js";
import { showAllRows } from "./rows.js";
import { hasSteps, restoreWork } from "./work.js";

byId("advice").textContent = describeList();
restoreWork();
showAllRows();
bindControls();
startFinder();
startPlayer(followSpeech);
watchScrolling();
loadMeeting(records[0]?.meeting);
select({}, { scroll: false });
nextOpenDoubt({ scroll: hasSteps(), listen: false });
